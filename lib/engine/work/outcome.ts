import { summaryOf } from "../../rules/failure.ts";
import { attemptsOf, type RetryOptions } from "../../rules/retry.ts";
import type { Attempt } from "../attempt/attempt.ts";
import { waitMsAfter } from "../attempt/backoff.ts";
import { failureOf, isHopeless } from "../attempt/failures.ts";
import type { Lease } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { reportToParent } from "../joins/report.ts";
import { changeRun, type RunChange } from "../runs/change.ts";
import { hasEnded, type Running, type RunRecord, runFolder } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { delayed, ended, queued, succeeded, waiting, withFailedAttempt } from "../runs/transitions.ts";
import { leftByWorker } from "../runs/undoing.ts";
import type { Halt } from "../steps/journal.ts";
import { soon } from "../storage/hints.ts";
import { insist } from "../storage/insist.ts";
import { storePayload } from "../storage/payloads.ts";
import { excusedAfter } from "./hand-back.ts";

/** How an invocation's work on a run came to an end. A result is JSON text. */
export type Outcome = (Halt & Pick<RunRecord, "blame">) | { type: "returned"; result: string };

type Change = (run: RunRecord<Running>) => RunRecord;

/** Counts from the last retry by hand, or from the last attempt in which a step finished. */
function failuresInARow({ run, progressedIn }: Lease): number {
  return run.attempt - Math.max(run.spentAttempts ?? 0, progressedIn - 1);
}

export function failsForGood(lease: Lease, outcome: Outcome, retry: RetryOptions | undefined): boolean {
  return outcome.type === "threw" && (isHopeless(outcome.error) || failuresInARow(lease) >= attemptsOf(retry));
}

function afterFailure(attempt: Attempt, outcome: Outcome & { type: "threw" }, retry: RetryOptions | undefined): Change {
  const { engine, lease } = attempt;
  const now = engine.time.now();
  const error = failureOf(engine, outcome.error);
  const failed: Change = (run) => ({ ...withFailedAttempt(run, error, now), blame: outcome.blame ?? run.blame });
  if (failsForGood(lease, outcome, retry)) return (run) => ended(engine, failed(run), "failed", error);
  const waitMs = waitMsAfter(attempt, outcome.error, retry, failuresInARow(lease));
  const { id: runId, functionName } = lease.run;
  engine.log.warn("retry", {
    event: "retry",
    runId,
    functionName,
    attempt: lease.run.attempt,
    error: summaryOf(error),
    waitMs,
  });
  return (run) => (waitMs > 0 ? delayed(failed(run), now + waitMs) : queued(engine, failed(run)));
}

function afterSuspension({ engine, lease: { stepsMark } }: Attempt, until: number | undefined): Change {
  return (known) => {
    const { attempt } = known;
    const run = { ...known, error: undefined, resumes: attempt, nextAttempt: attempt, stepsMark };
    return run.state.woken || (until !== undefined && until <= engine.time.now())
      ? queued(engine, run)
      : waiting(run, until);
  };
}

async function afterReturn({ engine, lease }: Attempt, text: string): Promise<Change> {
  const result = await insist(engine, () => storePayload(engine, runFolder(lease.run.id), text));
  return (run) =>
    run.calls
      ? waiting({ ...run, result, error: undefined, hasGroups: true, hasParts: true }, soon(engine))
      : succeeded(engine, { ...run, result, seenInput: undefined, stepsMark: undefined });
}

/** For a worker whose lease is gone. */
async function stepAside({ engine, lease, log }: Attempt): Promise<RunChange> {
  await log.flush();
  const { leaseUntil } = lease.run.state;
  const known = await getRun(engine, lease.run.id);
  const change = known && (await changeRun(engine, known, (run) => leftByWorker(engine, run, leaseUntil)));
  return { item: change?.item, changed: false, looks: change?.looks ?? [] };
}

async function reported(engine: Engine, change: RunChange): Promise<RunChange> {
  const { item } = change;
  if (!item || !hasEnded(item) || item.state.stage !== "settled") return change;
  const looks = await reportToParent(engine, item).catch((error: unknown) => {
    engine.log.warn("A child's report was left to its audit", { runId: item.id, error });
    return [];
  });
  return { ...change, looks };
}

/** The one write that ends a lease. Nothing is recorded or `changed` if the lease was gone. */
export async function recordOutcome(
  attempt: Attempt,
  outcome: Outcome,
  retry: RetryOptions | undefined,
): Promise<RunChange> {
  const { engine, lease, log } = attempt;
  if (lease.isLost) return stepAside(attempt);
  let change: Change;
  if (outcome.type === "returned") change = await afterReturn(attempt, outcome.result);
  else
    change = outcome.type === "threw" ? afterFailure(attempt, outcome, retry) : afterSuspension(attempt, outcome.until);

  const inline = log.offerInline();
  // Before the outcome, so that whoever sees the run ended finds its whole log.
  if (inline === undefined) await log.flush();
  const excused = outcome.type === "suspended" ? excusedAfter(attempt) : undefined;
  const decide = lease.guard((run) => change({ ...run, log: inline ?? run.log, excused }));
  const recorded = await insist(engine, () => changeRun(engine, lease.run, decide));
  return recorded.changed ? reported(engine, recorded) : stepAside(attempt);
}
