import { withTimeLeft } from "../aws/patience.ts";
import type { LambdaCall } from "../engine/attempt/lease.ts";
import type { Engine } from "../engine/engine.ts";
import { MINUTE } from "../rules/duration.ts";
import type { Harsh } from "./harsh/profile.ts";
import type { Process } from "./process.ts";
import type { Timeline } from "./timeline.ts";

export interface Lambda {
  process: Process;
  engine: Engine;
}

/** AWS names no figure. Users see idle processes go after 5 to 15 minutes. */
const KEPT_WARM_MS = 6 * MINUTE;

/** Plays Lambda: warm processes, timeouts, and on the harsh profile cold starts, freezing and the account's limit. */
export class Lambdas {
  readonly #world: Timeline & { harsh: Harsh | undefined };
  readonly #spawn: (role: string) => Lambda;
  readonly #idle = new Map<string, (Lambda & { since: number })[]>();
  readonly #running = new Map<string, number>();
  #invocations = 0;

  constructor(world: Timeline & { harsh: Harsh | undefined }, spawn: (role: string) => Lambda) {
    this.#world = world;
    this.#spawn = spawn;
  }

  /** False where Lambda would throttle. */
  hasRoom(role: string): boolean {
    return this.#world.harsh?.admits(role, this.#running) ?? true;
  }

  /** Gives nothing if the process dies. */
  async invoke<Value>(
    role: string,
    timeoutSeconds: number,
    work: (engine: Engine, call: LambdaCall) => Promise<Value>,
  ): Promise<Value | undefined> {
    const world = this.#world;
    const warm = this.#takeWarm(role);
    const { process, engine } = warm ?? this.#spawn(role);
    this.#count(role, 1);
    try {
      if (world.harsh) await world.harsh.wait(warm ? 1 : world.harsh.coldStartMs(role));
      const call: LambdaCall = {
        requestId: String(++this.#invocations),
        startedAt: engine.time.now(),
        deadline: engine.time.now() + timeoutSeconds * 1000,
      };
      const spare = world.timers.add(world.now + timeoutSeconds * 1000, () => process.kill());
      process.thaw();
      const handle = (): Promise<Value> =>
        withTimeLeft(
          () => call.deadline - engine.time.now(),
          () => work(engine, call),
        );
      const value = await world.attend(process, () => process.run(handle)).finally(spare);
      if (call.overran) process.kill();
      if (process.isDead) return undefined;
      if (world.harsh) process.freeze();
      this.#idle.get(role)?.push({ process, engine, since: world.now });
      return value;
    } finally {
      this.#count(role, -1);
    }
  }

  #count(role: string, change: number): void {
    this.#running.set(role, (this.#running.get(role) ?? 0) + change);
  }

  #takeWarm(role: string): Lambda | undefined {
    const idle = this.#idle.get(role) ?? [];
    this.#idle.set(role, idle);
    // One may have been killed in a call that its failed invocation left under way.
    while (idle.at(-1)?.process.isDead) idle.pop();
    if (this.#world.harsh && (idle.at(-1)?.since ?? 0) + KEPT_WARM_MS < this.#world.now) idle.length = 0;
    return idle.pop();
  }
}
