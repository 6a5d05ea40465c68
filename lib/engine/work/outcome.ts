import { retryAfterMsOf } from "../../function/errors.ts";
import { LIMITS } from "../../rules/limits.ts";
import { attemptsOf, backoffMs, type RetryOptions } from "../../rules/retry.ts";
import type { Attempt } from "../attempt/attempt.ts";
import { failureOf, isHopeless } from "../attempt/failures.ts";
import type { Engine } from "../engine.ts";
import { changeRun, type RunChange } from "../runs/change.ts";
import { type Running, type RunRecord, runFolder } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { delayed, ended, queued, waiting, withFailedAttempt } from "../runs/transitions.ts";
import type { Halt } from "../steps/journal.ts";
import { soon } from "../storage/hints.ts";
import { insist } from "../storage/insist.ts";
import { storePayload } from "../storage/payloads.ts";

/** How an invocation's work on a run came to an end. A result is JSON text. */
export type Outcome = (Halt & Pick<RunRecord, "blame">) | { type: "returned"; result: string };

type Change = (run: RunRecord<Running>) => RunRecord;

/** Counts from the last retry by hand. */
const attemptInRound = (run: RunRecord): number => run.attempt - (run.spentAttempts ?? 0);

export function failsForGood(run: RunRecord, outcome: Outcome, retry: RetryOptions | undefined): boolean {
  return outcome.type === "threw" && (isHopeless(outcome.error) || attemptInRound(run) >= attemptsOf(retry));
}

function waitMsOf({ engine, lease, log }: Attempt, error: unknown, retry: RetryOptions | undefined): number {
  const attempt = attemptInRound(lease.run);
  try {
    return Math.min(LIMITS.waitMs, retryAfterMsOf(error) ?? backoffMs(retry, attempt, engine.random()));
  } catch (fault) {
    log.add("error", "The backoff function failed, so the default backoff applies", failureOf(engine, fault));
    return backoffMs({}, attempt, engine.random());
  }
}

function afterFailure(attempt: Attempt, outcome: Outcome & { type: "threw" }, retry: RetryOptions | undefined): Change {
  const { engine, lease } = attempt;
  const now = engine.clock.now();
  const error = failureOf(engine, outcome.error);
  const failed: Change = (run) => ({ ...withFailedAttempt(run, error, now), blame: outcome.blame ?? run.blame });
  if (failsForGood(lease.run, outcome, retry)) return (run) => ended(engine, failed(run), "failed", error);
  const waitMs = waitMsOf(attempt, outcome.error, retry);
  const { id: runId, functionName } = lease.run;
  engine.log.warn("retry", {
    event: "retry",
    runId,
    functionName,
    attempt: lease.run.attempt,
    error: `${error.name}: ${error.message}`,
    waitMs,
  });
  return (run) => (waitMs > 0 ? delayed(failed(run), now + waitMs) : queued(engine, failed(run)));
}

function afterSuspension(engine: Engine, until: number | undefined): Change {
  return (known) => {
    const run = { ...known, error: undefined, resumes: known.attempt, nextAttempt: known.attempt };
    return run.state.woken || (until !== undefined && until <= engine.clock.now())
      ? queued(engine, run)
      : waiting(run, until);
  };
}

async function afterReturn({ engine, lease }: Attempt, text: string): Promise<Change> {
  const result = await insist(engine, () => storePayload(engine, runFolder(lease.run.id), text));
  return (run) =>
    run.calls
      ? waiting({ ...run, result, error: undefined, hasGroups: true, hasParts: true }, soon(engine))
      : ended(engine, { ...run, result }, "succeeded");
}

/** A retry and a delete wait for the worker of a cancelled run. This tells them that it has stopped. */
async function stepAside({ engine, lease, log }: Attempt): Promise<RunChange> {
  await log.flush();
  const { leaseUntil } = lease.run.state;
  const known = await getRun(engine, lease.run.id);
  const change =
    known &&
    (await changeRun(engine, known, (run) => {
      const isWaitedFor = run.state.status === "delayed" && run.state.until === leaseUntil;
      if (isWaitedFor) return queued(engine, { ...run, busyUntil: undefined });
      return run.busyUntil === leaseUntil ? { ...run, busyUntil: undefined } : undefined;
    }));
  return { item: change?.item, changed: false, looks: change?.looks ?? [] };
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
    change = outcome.type === "threw" ? afterFailure(attempt, outcome, retry) : afterSuspension(engine, outcome.until);

  const inline = log.takeInline();
  // Before the outcome, so that whoever sees the run ended finds its whole log.
  await log.flush();
  const decide = lease.guard((run) => change({ ...run, log: run.log ?? inline }));
  const recorded = await insist(engine, () => changeRun(engine, lease.run, decide));
  return recorded.changed ? recorded : stepAside(attempt);
}
