import type { Engine } from "../engine.ts";
import { hasEnded, type RunRecord } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";

/**
 * The runs of a line that are unfinished or being undone, from its last towards its first. A run names the one ahead
 * of it until it starts, so one that is cancelled while it waits still links the line. A run is unfinished until all
 * its calls have ended, so its status speaks for its whole tree.
 */
export async function* busyInLine(engine: Engine, lastId: string | undefined): AsyncGenerator<RunRecord, void> {
  // A run that was deleted and then backfilled again could close a loop.
  const seen = new Set<string>();
  for (let id = lastId; id !== undefined && !seen.has(id); ) {
    seen.add(id);
    const run = await getRun(engine, id);
    if (run && (!hasEnded(run) || run.undoing)) yield run;
    id = run?.behind;
  }
}

export interface LineEnd {
  /** The run to stand behind. An undo counts, since it could otherwise take back what the next run has done. */
  behind?: string;
  /** The ids of the last unfinished runs, the last first. */
  unfinished: string[];
}

/** Reads no further than to `count` unfinished runs. */
export async function endOfLine(engine: Engine, lastId: string | undefined, count: number): Promise<LineEnd> {
  const end: LineEnd = { unfinished: [] };
  for await (const run of busyInLine(engine, lastId)) {
    end.behind ??= run.id;
    if (!hasEnded(run) && end.unfinished.push(run.id) === count) break;
  }
  return end;
}
