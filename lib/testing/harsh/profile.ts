import { MAX_TRIES, retryDelayMs, setbackOf, tryTimeoutMs } from "../../aws/patience.ts";
import type { AwsCall } from "../process.ts";
import { awsError } from "../service.ts";
import type { MemoryTable } from "../table.ts";
import type { Timeline } from "../timeline.ts";
import type { Heat } from "./partitions.ts";
import { HarshTable } from "./table.ts";

export interface HarshOptions {
  /** How many Lambdas the account runs at once. 1,000 by default. */
  accountConcurrency?: number;
  /** Reserved concurrency by role: "api", or a queue's name. */
  reserved?: Record<string, number>;
}

export interface Tally {
  /** Requests by operation, such as "PutItem". Each of the SDK's tries is one. */
  calls: Record<string, number>;
  callCount: number;
  /** Of the table and its indexes, refused writes included. */
  writeUnits: number;
  hottest: Heat;
  /** Requests that were answered with a throttle. */
  throttles: number;
  /** Invocations that Lambda refused, by role. */
  refused: Record<string, number>;
  mostLambdas: number;
}

const emptyTally = (): Omit<Tally, "writeUnits" | "hottest"> => ({
  calls: {},
  callCount: 0,
  throttles: 0,
  refused: {},
  mostLambdas: 0,
});

/** AWS's latency and limits, drawn from the world's seed. A test may replace any of the draws. */
export class Harsh {
  /** Of one try. It takes effect half way. With `Infinity` it takes effect at once, and is never answered. */
  latencyMs: (call: AwsCall) => number = ({ service }) => this.#draw(service === "s3" ? 20 : 5);
  /** From a queue to its event source. */
  deliveryMs: () => number = () => this.#draw(10);
  coldStartMs: (role: string) => number = () => 250 + this.#draw(50);
  indexLagMs: () => number = () => this.#draw(50);

  readonly table: HarshTable;
  /** How many requests, backoffs and starts of Lambdas are under way. */
  waits = 0;
  readonly #world: Timeline;
  readonly #random: () => number;
  readonly #options: HarshOptions;
  #tally = emptyTally();

  constructor(world: Timeline & { table: MemoryTable }, random: () => number, options: HarshOptions) {
    this.#world = world;
    this.#random = random;
    this.#options = options;
    this.table = new HarshTable(
      world.table,
      () => world.now,
      () => this.indexLagMs(),
    );
  }

  /** What has been used since the last tally. */
  tally(): Tally {
    const { partitions } = this.table;
    const tally = { ...this.#tally, writeUnits: partitions.writeUnits, hottest: partitions.hottest };
    this.#tally = emptyTally();
    Object.assign(partitions, { writeUnits: 0, hottest: { partition: "", unitsPerSecond: 0 } });
    return tally;
  }

  /** Whether Lambda takes one more invocation, given how many of each role are running. */
  admits(role: string, running: ReadonlyMap<string, number>): boolean {
    const { accountConcurrency = 1000, reserved = {} } = this.#options;
    const total = (counts: Iterable<number>): number => [...counts].reduce((sum, count) => sum + count, 0);
    const shared = total(running.entries().map(([other, count]) => (Object.hasOwn(reserved, other) ? 0 : count)));
    const hasRoom = Object.hasOwn(reserved, role)
      ? (running.get(role) ?? 0) < (reserved[role] ?? 0)
      : shared < accountConcurrency - total(Object.values(reserved));
    if (hasRoom) this.#tally.mostLambdas = Math.max(this.#tally.mostLambdas, total(running.values()) + 1);
    else this.#tally.refused[role] = (this.#tally.refused[role] ?? 0) + 1;
    return hasRoom;
  }

  wait(ms: number): Promise<void> {
    this.waits++;
    return new Promise((resolve) =>
      this.#world.timers.add(this.#world.now + Math.ceil(ms), () => {
        this.waits--;
        resolve();
      }),
    );
  }

  /** One call of the SDK, with its retries. */
  async send(call: AwsCall, tryOnce: () => Promise<unknown>): Promise<unknown> {
    for (let tries = 1; ; tries++) {
      try {
        return await call.process.hold(this.#exchange(call, tryOnce));
      } catch (error) {
        const setback = setbackOf(error);
        if (setback === "THROTTLING") this.#tally.throttles++;
        if (tries === MAX_TRIES || !setback) throw error;
        await call.process.hold(this.wait(retryDelayMs(setback, tries, this.#random())));
      }
    }
  }

  #exchange(call: AwsCall, tryOnce: () => Promise<unknown>): Promise<unknown> {
    this.#tally.calls[call.operation] = (this.#tally.calls[call.operation] ?? 0) + 1;
    this.#tally.callCount++;
    const latencyMs = Math.ceil(this.latencyMs(call));
    const timeoutMs = tryTimeoutMs(call.service === "s3");
    const thereMs = Number.isFinite(latencyMs) ? latencyMs >> 1 : 0;
    const reply = this.wait(thereMs).then(tryOnce);
    if (latencyMs <= timeoutMs) return reply.finally(() => this.wait(latencyMs - thereMs));
    // A request that is given up may still arrive.
    reply.catch(() => {});
    return this.wait(timeoutMs).then(() => Promise.reject(awsError("TimeoutError", `No reply in ${timeoutMs} ms`)));
  }

  /** A long tail: one in 100 takes 7 times the median, one in 1,000 takes 22 times, and none over 100 times. */
  #draw(medianMs: number): number {
    return Math.round(medianMs * Math.min(100, Math.SQRT1_2 / Math.sqrt(1 - this.#random())));
  }
}
