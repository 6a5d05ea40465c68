import type { Engine } from "../engine.ts";
import { hasEnded, isDeleting, type RunRecord, type Undoing } from "./record.ts";
import { atStage, queued, settled, waiting } from "./transitions.ts";

// An undo goes on beside the run's state: the run has ended, or was retried since and waits for it.

export function withUndoing(run: RunRecord, undoing: Undoing): RunRecord {
  return { ...(hasEnded(run) ? run : waiting(run, undefined)), undoing };
}

export function undone(engine: Engine, known: RunRecord, undo: "succeeded" | "failed"): RunRecord {
  const run = { ...known, undoing: undefined, undo };
  if (!hasEnded(run)) return queued(engine, { ...run, undo: undefined });
  if (isDeleting(run)) return atStage(run, { stage: "deleting", dueAt: engine.time.now() });
  return run.state.stage === "settled" ? settled(engine, run) : run;
}

/** A retry, an undo and a delete wait for the worker of a cancelled run. This tells them that it has stopped. */
export function leftByWorker(engine: Engine, run: RunRecord, leaseUntil: number): RunRecord | undefined {
  const free = { ...run, busyUntil: undefined };
  if (run.state.status === "delayed" && run.state.until === leaseUntil) return queued(engine, free);
  if (run.busyUntil !== leaseUntil) return undefined;
  return run.undoing?.dueAt === leaseUntil ? withUndoing(free, { ...run.undoing, dueAt: engine.time.now() }) : free;
}
