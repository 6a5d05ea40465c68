import type { FunctionOptions } from "../lib/function/define.ts";
import { defineFunction } from "../lib/index.ts";
import type { Duration } from "../lib/rules/duration.ts";
import type { Heat } from "../lib/testing/harsh/partitions.ts";
import type { World } from "../lib/testing/world.ts";
import { deployed, enqueue, until } from "./simulated.ts";

interface Start {
  at: number;
  key: unknown;
}

function gated(concurrency: FunctionOptions["concurrency"], work: Duration): { world: World; starts: Start[] } {
  const starts: Start[] = [];
  const run = (key: unknown): Promise<void> => {
    starts.push({ at: world.now, key });
    return world.sleep(work);
  };
  const { world } = deployed([defineFunction({ name: "work", concurrency, run })]);
  return { world, starts };
}

/** Queues them all before the first is read. */
async function pileUp(world: World, count: number, input?: unknown): Promise<void> {
  world.isDelivering = false;
  await enqueue(world, "work", count, input);
  world.isDelivering = true;
}

function untilInLine(world: World): Promise<void> {
  return until(world, () => world.queues.byName.get("work")?.messages.countUpTo(world.now) === 0, "1s");
}

const spanOf = (starts: Start[]): number => ((starts.at(-1)?.at ?? 0) - (starts[0]?.at ?? 0)) / 1000;

export interface Drained {
  backlog: number;
  /** From the first start to the last, so with the event source's ramp and the cold starts. */
  startsPerSecond: number;
  /** All AWS calls, from storing the run to recording its end. */
  callsPerRun: number;
  hottest: Heat | undefined;
  throttles: number;
}

/** A backlog of runs of 100 ms at `concurrency: 200`. */
export async function measureDrain(backlog: number): Promise<Drained> {
  const { world, starts } = gated(200, "100ms");
  await pileUp(world, backlog);
  await until(world, () => starts.length >= backlog, "1s");
  await world.advance("1s");
  const { callCount = 0, hottest, throttles = 0 } = world.harsh?.tally() ?? {};
  return { backlog, startsPerSecond: backlog / spanOf(starts), callsPerRun: callCount / backlog, hottest, throttles };
}

/** The share of their time that the slots of `concurrency: 20` spend in runs of 1 s, once the backlog stands in line. */
export async function measureBusyRatio(backlog: number): Promise<number> {
  const { world, starts } = gated(20, "1s");
  await pileUp(world, backlog);
  await untilInLine(world);
  const first = starts.length;
  await until(world, () => starts.length >= backlog);
  return (backlog - first - 1) / 20 / spanOf(starts.slice(first));
}

/** The longest of ten waits, each of a new key's first run at `total: 20`, while one key's backlog stands in line. */
export async function measureFairWait(backlog: number): Promise<number> {
  const { world, starts } = gated({ total: 20, key: String }, "1s");
  // With those that start before the last wait is over.
  await pileUp(world, backlog + 1000, "big");
  await untilInLine(world);
  const waits: number[] = [];
  for (let key = 0; key < 10; key++) {
    const [since, seen] = [world.now, starts.length];
    const first = (): Start | undefined => starts.slice(seen).find((start) => start.key === key);
    await enqueue(world, "work", 1, key);
    await until(world, () => first() !== undefined, "370ms");
    waits.push((first()?.at ?? Number.NaN) - since);
  }
  return Math.max(...waits) / 1000;
}
