import type { Engine } from "../engine.ts";
import { hasEnded, type RunRecord } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { overlapGate } from "./gate.ts";
import { readLine, runsOf, stillWaits } from "./waiters.ts";

/** Behind one run there is one that is next, and those that it has only just replaced. */
const MOST_BEHIND = 100;

async function heldUpBy(engine: Engine, run: RunRecord): Promise<RunRecord[]> {
  const parent = run.parentId ? await getRun(engine, run.parentId) : undefined;
  const gate = overlapGate(run.id);
  const waiters = run.watched ? (await readLine(engine, gate, MOST_BEHIND)).waiters : [];
  const runs = await runsOf(engine, waiters);
  const behind = waiters.flatMap((waiter, at) => {
    const known = runs[at];
    return stillWaits(gate, waiter, known) ? [known] : [];
  });
  return parent && !hasEnded(parent) ? [parent, ...behind] : behind;
}

/** Whether `ahead` waits for `run`, as its ancestor or through other runs. If `run` waited too, neither would end. */
export async function closesCircle(engine: Engine, run: RunRecord, ahead: RunRecord): Promise<boolean> {
  const heldUp = new Map([[run.id, run]]);
  for (const each of heldUp.values()) {
    for (const other of await heldUpBy(engine, each)) heldUp.set(other.id, other);
    if (heldUp.has(ahead.id)) return true;
  }
  return false;
}
