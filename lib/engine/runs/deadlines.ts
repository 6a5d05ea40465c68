import { type Duration, parseDuration } from "../../rules/duration.ts";
import { failure } from "../../rules/failure.ts";
import { toIso } from "../../rules/instant.ts";
import type { Engine } from "../engine.ts";
import { isDue } from "../storage/hints.ts";
import { changeRun, type RunChange } from "./change.ts";
import { deadlineOf, type RunRecord } from "./record.ts";
import { stopped } from "./transitions.ts";

/** Of a function. A start's own come before them. */
export interface Deadlines {
  startWithin?: Duration;
  finishWithin?: Duration;
}

export function hasDeadlines({ startWithin, finishWithin }: Deadlines): boolean {
  return startWithin !== undefined || finishWithin !== undefined;
}

export function startByOf({ createdAt, scheduledFor = 0 }: RunRecord, startWithinMs: number): number {
  return Math.max(createdAt, scheduledFor) + startWithinMs;
}

/**
 * The run with its function's deadlines written in, or nothing if it has them. Only a worker knows them, and from
 * then on the clock can keep them wherever the run waits. A retry by hand is meant to start, however late.
 */
export function withDeadlines(run: RunRecord, { startWithin, finishWithin }: Deadlines): RunRecord | undefined {
  const isNew = run.attempt === 0 && !run.round;
  const startBy =
    run.startBy ?? (isNew && startWithin !== undefined ? startByOf(run, parseDuration(startWithin)) : undefined);
  const wantedMs = run.finishWithinMs ?? (finishWithin === undefined ? undefined : parseDuration(finishWithin));
  const allowanceMs = run.finishBy === undefined ? wantedMs : run.allowanceMs;
  return startBy === run.startBy && allowanceMs === run.allowanceMs ? undefined : { ...run, startBy, allowanceMs };
}

export function isOverdue(engine: Engine, run: RunRecord): boolean {
  return isDue(engine, { dueAt: deadlineOf(run) });
}

/** Ends a run whose deadline has passed. */
export function endOverdue(engine: Engine, known: RunRecord): Promise<RunChange> {
  return changeRun(engine, known, (run) => {
    if (!isOverdue(engine, run)) return undefined;
    const by = toIso(deadlineOf(run) ?? 0);
    return run.startBy === undefined
      ? stopped(
          engine,
          run,
          "failed",
          failure("DeadlineExceeded", `The run had not finished by ${by}, as finishWithin asks`),
        )
      : stopped(engine, run, "skipped", failure("Expired", `The run had not started by ${by}, as startWithin asks`));
  });
}
