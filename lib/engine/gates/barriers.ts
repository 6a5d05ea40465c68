import type { Engine } from "../engine.ts";
import { hasEnded, type RunRecord, type WaitsFor } from "../runs/record.ts";
import { getRun, reviseRun, saveRun } from "../runs/stored.ts";
import { parked } from "../runs/transitions.ts";
import { busyInLine } from "../workflows/line.ts";
import { closesCircle } from "./circle.ts";
import type { Flow } from "./flow.ts";
import { type GateRules, labelOf, overlapGate, pauseGate, touchGate, undoGate } from "./gate.ts";
import { isPaused } from "./look.ts";
import { pauseNow } from "./pauses.ts";
import { passSingleton, skipForCircle } from "./singleton.ts";
import { keepTime } from "./timer.ts";
import { addWaiter } from "./waiters.ts";

// Gates that let all through or none: a pause, and the end of another run.

/** `parked` and `ended` are this worker's doing. `again`: the run changed under it, so it must read it anew. */
export type Stop = "parked" | "ended" | "again";

/**
 * The waiter is stored before the gate is tried, and the run is parked only if it is unchanged. So an opening at
 * any moment is either seen here or finds the waiter.
 */
async function waitAt(
  engine: Engine,
  run: RunRecord,
  rules: GateRules,
  waitsFor: WaitsFor,
  isOpen: () => Promise<boolean>,
): Promise<Stop | undefined> {
  const waiter = await addWaiter(engine, rules, run);
  const gate = await touchGate(engine, rules, { set: { hasLine: rules.owner ? true : undefined } });
  if (await isOpen()) return void (await engine.table.delete(waiter));
  if (gate) await keepTime(engine, gate);
  return (await saveRun(engine, parked(run, rules.pk, waitsFor), run)) ? "parked" : "again";
}

/** Whether the run has ended. If not, its end will open its gate. */
async function isOverElseWatch(engine: Engine, ahead: RunRecord): Promise<boolean> {
  const { item } = await reviseRun(engine, ahead, (now) =>
    hasEnded(now) || now.watched ? undefined : { ...now, watched: true },
  );
  // If it was watched already, nothing was written or read.
  const current = item === ahead ? await getRun(engine, ahead.id) : item;
  return !current || hasEnded(current) || !current.watched;
}

async function isUndone(engine: Engine, ahead: RunRecord): Promise<boolean> {
  return !(await getRun(engine, ahead.id))?.undoing;
}

export async function waitForResume(engine: Engine, run: RunRecord): Promise<Stop | undefined> {
  const subject = await pauseNow(engine, run.functionName);
  if (!subject) return undefined;
  const isOver = async (): Promise<boolean> => !(await isPaused(engine, subject));
  // The panic may be over and the function still paused.
  return (
    (await waitAt(engine, run, pauseGate(subject, run.id), { reason: "pause" }, isOver)) ?? waitForResume(engine, run)
  );
}

export async function waitForOverlap(engine: Engine, run: RunRecord): Promise<Stop | undefined> {
  const { value: ahead } = await busyInLine(engine, run.behind).next();
  if (!ahead) return undefined;
  const waitsFor = { reason: "overlap", runId: ahead.id } as const;
  const stop = ahead.undoing
    ? await waitAt(engine, run, undoGate(ahead.id), waitsFor, () => isUndone(engine, ahead))
    : await waitAt(engine, run, overlapGate(ahead.id), waitsFor, () => isOverElseWatch(engine, ahead));
  // That run may have been cancelled while it waited for another, or have an undo to do.
  return stop ?? waitForOverlap(engine, run);
}

export async function waitForSingleton(
  engine: Engine,
  run: RunRecord,
  flow: Flow,
  key: string,
): Promise<Stop | undefined> {
  const ahead = await passSingleton(engine, run, flow, key);
  if (ahead === "passed") return undefined;
  if (ahead === "ended") return ahead;
  const waitsFor = { reason: "singleton", label: labelOf(key), runId: ahead.id } as const;
  const rules = { ...(ahead.undoing ? undoGate : overlapGate)(ahead.id), owner: flow.functionName, stamp: flow.stamp };
  let isCircle = false;
  const stop = await waitAt(engine, run, rules, waitsFor, async () => {
    if (ahead.undoing) return isUndone(engine, ahead);
    if (await isOverElseWatch(engine, ahead)) return true;
    // Now that its waiter is stored: of two runs that close a circle together, one is sure to see the other.
    isCircle = await closesCircle(engine, run, ahead);
    return isCircle;
  });
  if (isCircle) return skipForCircle(engine, run, ahead);
  return stop ?? waitForSingleton(engine, run, flow, key);
}
