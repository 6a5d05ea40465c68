import type { Deadlines } from "../../rules/catalog.ts";
import { failure } from "../../rules/failure.ts";
import { toIso } from "../../rules/instant.ts";
import type { Engine } from "../engine.ts";
import { isDue } from "../storage/hints.ts";
import { changeRun, type RunChange } from "./change.ts";
import { deadlineOf, type RunRecord, readyAtOf } from "./record.ts";
import { queued, stopped } from "./transitions.ts";

/** A retry by hand is meant to start, however late. */
export function startByOf(run: RunRecord, { startWithinMs, debounceMs = 0 }: Deadlines = {}): number | undefined {
  const withinMs = run.startWithinMs ?? startWithinMs;
  return run.attempt === 0 && !run.round ? withinMs && readyAtOf(run) + debounceMs + withinMs : undefined;
}

/**
 * The run with its function's deadlines written in, or nothing if it has them. From then on the clock can keep them
 * wherever the run waits.
 */
export function withDeadlines(run: RunRecord, deadlines: Deadlines = {}): RunRecord | undefined {
  const startBy = startByOf(run, deadlines);
  const allowanceMs = run.finishWithinMs ?? deadlines.finishWithinMs;
  if (startBy === run.startBy && allowanceMs === run.allowanceMs) return undefined;
  const finishBy = run.finishBy && allowanceMs && run.finishBy - (run.allowanceMs ?? 0) + allowanceMs;
  return { ...run, startBy, allowanceMs, finishBy };
}

export function isOverdue(engine: Engine, run: RunRecord): boolean {
  return isDue(engine, { dueAt: deadlineOf(run) });
}

function pastDeadline(engine: Engine, run: RunRecord): RunRecord {
  const by = toIso(deadlineOf(run) ?? 0);
  if (run.startBy !== undefined)
    return stopped(engine, run, "skipped", failure("Expired", `The run had not started by ${by}, as startWithin asks`));
  const error = failure("DeadlineExceeded", `The run had not finished by ${by}, as finishWithin asks`);
  return stopped(engine, run, "failed", error);
}

/** Ends a run whose deadline has passed, unless its function's deadlines, as they are now, give it longer. */
export function endOverdue(engine: Engine, known: RunRecord, deadlines: Deadlines | undefined): Promise<RunChange> {
  return changeRun(engine, known, (stored) => {
    if (!isOverdue(engine, stored)) return undefined;
    const run = withDeadlines(stored, deadlines) ?? stored;
    if (isOverdue(engine, run)) return pastDeadline(engine, run);
    // The deadline was stored in place of the end of its sleep, which a replay finds again.
    return run.state.status === "waiting" && run.result === undefined ? queued(engine, run) : run;
  });
}
