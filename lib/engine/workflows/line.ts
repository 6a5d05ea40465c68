import type { Engine } from "../engine.ts";
import { hasEnded, type RunRecord } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";

/**
 * The unfinished runs of a line, from its last towards its first. A run names the one ahead of it until it starts,
 * so one that is cancelled while it waits still links the line. A run is unfinished until all its calls have
 * ended, so its status speaks for its whole tree.
 */
export async function* unfinishedInLine(engine: Engine, lastId: string | undefined): AsyncGenerator<RunRecord, void> {
  // A run that was deleted and then backfilled again could close a loop.
  const seen = new Set<string>();
  for (let id = lastId; id !== undefined && !seen.has(id); ) {
    seen.add(id);
    const run = await getRun(engine, id);
    if (run && !hasEnded(run)) yield run;
    id = run?.behind;
  }
}

/** The ids of the last `count` unfinished runs of a line, the last first. */
export async function lastUnfinished(engine: Engine, lastId: string | undefined, count: number): Promise<string[]> {
  const ids: string[] = [];
  for await (const { id } of unfinishedInLine(engine, lastId)) if (ids.push(id) === count) break;
  return ids;
}
