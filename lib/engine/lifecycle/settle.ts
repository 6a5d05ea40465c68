import { type Failure, failure } from "../../rules/failure.ts";
import type { Engine } from "../engine.ts";
import { overlapGate } from "../gates/gate.ts";
import { wakeWaiters } from "../gates/waiters.ts";
import { advanceCalls } from "../joins/calls.ts";
import { cancelGroups } from "../joins/group.ts";
import { reportToParent } from "../joins/report.ts";
import { noticeFailure } from "../notices/notices.ts";
import { type EndStatus, errorOf, hasEnded, hintsFor, type RunRecord, reviseRun } from "../runs/record.ts";
import { ended, settled } from "../runs/transitions.ts";
import { offerHints } from "../storage/hints.ts";
import type { Revision } from "../storage/items.ts";
import { pauseAfterFailure } from "../workflows/record.ts";

/** Does what follows from a run's end. All of it is safe to repeat, and the run is due until the last write. */
export async function settle(engine: Engine, run: RunRecord, { startsNext = true } = {}): Promise<RunRecord> {
  if (run.settled) return run;
  if (run.hasGroups) await cancelGroups(engine, run);
  if (run.status === "failed") {
    if (run.pausesWorkflow) await pauseAfterFailure(engine, run);
    await noticeFailure(engine, run);
  }
  if (run.member) await reportToParent(engine, run, startsNext);
  if (run.watched) await wakeWaiters(engine, overlapGate(run.id).pk, Number.POSITIVE_INFINITY);
  // A run that changed meanwhile was retried or adopted, and whoever did that takes it from there.
  const { item, changed } = await reviseRun(engine, run, (now) =>
    now.rev === run.rev ? settled(engine, now) : undefined,
  );
  if (changed && item) await offerHints(engine, hintsFor(engine, item));
  return item ?? run;
}

/** Takes a run on from the state that the caller has just written. */
async function proceed(engine: Engine, run: RunRecord): Promise<void> {
  if (hasEnded(run) && !run.settled) await settle(engine, run);
  else if (run.status === "waiting" && run.result !== undefined) await advanceCalls(engine, run);
  else await offerHints(engine, hintsFor(engine, run));
}

function announceEnd(engine: Engine, run: RunRecord): void {
  const { id: runId, functionName, status, attempt, startedAt, finishedAt = 0 } = run;
  const durationMs = startedAt === undefined ? undefined : finishedAt - startedAt;
  const failure = errorOf(run);
  const error = failure ? `${failure.name}: ${failure.message}` : undefined;
  engine.log[status === "failed" ? "error" : "info"](status, {
    event: "end",
    runId,
    functionName,
    status,
    attempt,
    durationMs,
    error,
  });
  engine.measure({ RunMilliseconds: durationMs, RunsFailed: status === "failed" ? 1 : undefined });
}

/** Changes a run's state, and does what follows from the change. */
export async function transition(
  engine: Engine,
  known: RunRecord,
  decide: (run: RunRecord) => RunRecord | undefined,
): Promise<Revision<RunRecord>> {
  const revision = await reviseRun(engine, known, decide);
  if (revision.changed && revision.item) {
    if (hasEnded(revision.item) && !hasEnded(known)) announceEnd(engine, revision.item);
    await proceed(engine, revision.item);
  }
  return revision;
}

/** A run's state when it is ended from outside. Its worker, if it has one, finds its lease gone. */
export function stopped(engine: Engine, run: RunRecord, status: EndStatus, error?: Failure): RunRecord {
  if (run.status !== "running") return ended(engine, run, status, error);
  // The worker may yet write logs and files, so nothing is deleted before its time is up.
  return { ...ended(engine, { ...run, hasParts: true }, status, error), leaseUntil: run.leaseUntil };
}

export function endRun(
  engine: Engine,
  known: RunRecord,
  status: EndStatus,
  error?: Failure,
  applies: (run: RunRecord) => boolean = () => true,
): Promise<Revision<RunRecord>> {
  return transition(engine, known, (run) =>
    !hasEnded(run) && applies(run) ? stopped(engine, run, status, error) : undefined,
  );
}

/** Its children follow when it is settled. */
export function cancelRun(engine: Engine, run: RunRecord): Promise<Revision<RunRecord>> {
  return endRun(engine, run, "cancelled", failure("Cancelled", "The run was cancelled"));
}
