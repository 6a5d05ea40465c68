import { type Failure, failure, summaryOf } from "../../rules/failure.ts";
import type { Engine } from "../engine.ts";
import { type Look, offerHints } from "../storage/hints.ts";
import type { Revision } from "../storage/items.ts";
import { awaitsCalls, type Ended, type EndStatus, endOf, errorOf, hasEnded, type RunRecord } from "./record.ts";
import { hintsFor, reviseRun } from "./stored.ts";
import { stopped } from "./transitions.ts";

export interface RunChange extends Revision<RunRecord> {
  /** The caller follows these, or gives them back. */
  looks: Look[];
}

/** Whether the engine has something to do for the run that needs no function. */
function needsLook(run: RunRecord): boolean {
  return endOf(run)?.stage === "unsettled" || awaitsCalls(run);
}

function announceEnd(engine: Engine, run: RunRecord<Ended>): void {
  const { id: runId, functionName, attempt, startedAt } = run;
  const { status, finishedAt } = run.state;
  const durationMs = startedAt === undefined ? undefined : finishedAt - startedAt;
  const failure = errorOf(run);
  const error = failure ? summaryOf(failure) : undefined;
  const fields = { event: "end", runId, functionName, status, attempt, durationMs, error };
  engine.log[status === "failed" ? "error" : "info"](status, fields);
  engine.measure({ RunMilliseconds: durationMs, RunsFailed: status === "failed" ? 1 : undefined });
}

/** Changes a run's state, and sends the hint that its new state needs, or gives it back for a look. */
export async function changeRun(
  engine: Engine,
  known: RunRecord,
  decide: (run: RunRecord) => RunRecord | undefined,
): Promise<RunChange> {
  const { item, changed } = await reviseRun(engine, known, decide);
  if (!changed || !item) return { item, changed, looks: [] };
  if (hasEnded(item) && !hasEnded(known)) announceEnd(engine, item);
  if (needsLook(item)) return { item, changed, looks: [item] };
  await offerHints(engine, hintsFor(engine, item));
  return { item, changed, looks: [] };
}

/** Ends a run from outside. Its children follow when it is settled. */
export function endRun(
  engine: Engine,
  known: RunRecord,
  status: EndStatus,
  error?: Failure,
  applies: (run: RunRecord) => boolean = () => true,
): Promise<RunChange> {
  return changeRun(engine, known, (run) =>
    !hasEnded(run) && applies(run) ? stopped(engine, run, status, error) : undefined,
  );
}

export function cancelRun(engine: Engine, run: RunRecord): Promise<RunChange> {
  return endRun(engine, run, "cancelled", failure("Cancelled", "The run was cancelled"));
}
