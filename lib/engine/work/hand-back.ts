import { timeoutMsOf } from "../../function/options.ts";
import type { Attempt } from "../attempt/attempt.ts";
import type { Invocation } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { changeRun } from "../runs/change.ts";
import { leaseOf, type Running, type RunRecord } from "../runs/record.ts";
import { queued } from "../runs/transitions.ts";
import type { Look } from "../storage/hints.ts";
import { insist } from "../storage/insist.ts";

// Cog's own waits do not come out of a function's time: a run that they have held up gets a fresh invocation.

/** Of Lambda's time, this much is kept for recording the outcome. */
const RESERVE_MS = 3000;
/** A worker lives 5 s longer than its function may, which leaves this much for getting started. */
const START_MS = 2000;

/** A run that is held up every time must still end. */
const MAX_EXCUSES = 5;

export function mayBeExcused(run: RunRecord): boolean {
  return (run.excused ?? 0) < MAX_EXCUSES;
}

/** The run's count once it is suspended: one more if Cog's own calls made its time run out. */
export function excusedAfter({ budget, lease }: Attempt): number | undefined {
  return budget.wasHeldUp && lease.abort.signal.aborted ? (lease.run.excused ?? 0) + 1 : undefined;
}

/** What a function that began now could have. */
export function timeFor(engine: Engine, { definition, deadline }: Invocation): number {
  return Math.min(timeoutMsOf(definition.options), deadline - RESERVE_MS - engine.time.now());
}

export function isTooLate(engine: Engine, invocation: Invocation, run: RunRecord): boolean {
  const { definition, deadline, startedAt } = invocation;
  const owedMs = Math.min(timeoutMsOf(definition.options), deadline - startedAt - START_MS - RESERVE_MS);
  return timeFor(engine, invocation) < owedMs && mayBeExcused(run);
}

/** Queues a claimed run whose function has not begun. Its next claim is for the same attempt. */
export async function handBack(engine: Engine, known: RunRecord<Running>): Promise<Look[]> {
  const decide = (run: RunRecord): RunRecord | undefined =>
    leaseOf(run) === known.state.lease ? queued(engine, { ...run, excused: (run.excused ?? 0) + 1 }) : undefined;
  return (await insist(engine, () => changeRun(engine, known, decide))).looks;
}
