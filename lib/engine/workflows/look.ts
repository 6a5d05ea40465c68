import { lastOccurrence } from "../../rules/timetable/timetable.ts";
import type { Engine } from "../engine.ts";
import { readFlags } from "../storage/flags.ts";
import { arm, bySweeper, type Hint } from "../storage/hints.ts";
import { deleteUnchanged } from "../storage/items.ts";
import { deciding, fire, occurrenceRun, skipping } from "./fire.ts";
import { rulesOf, saveWorkflow, type WorkflowRecord } from "./record.ts";
import { alignSchedule, occurrenceAfter } from "./schedule.ts";

/** A tick may be a minute late, and a lost hint takes the sweeper as long again. Later than this is an outage. */
export const OUTAGE_MS = 150_000;

/** A long catch-up goes on in further invocations. */
const MAX_FIRINGS = 50;

/** Where the workflow goes on after an outage that has lasted until `now`, by its `catchUp`. */
export function afterOutage(workflow: WorkflowRecord, nextAt: number, now: number): number | undefined {
  const rules = rulesOf(workflow);
  if (rules.catchUp === "all") return nextAt;
  if (rules.catchUp === "none") return occurrenceAfter(workflow, now - 1);
  return lastOccurrence(rules, now, nextAt) ?? nextAt;
}

/** The first occurrence to deal with now, or the next one if all that are due count as missed. */
function resumption(workflow: WorkflowRecord, nextAt: number, now: number): number | undefined {
  if (now - nextAt <= OUTAGE_MS) return nextAt;
  // An old occurrence that was lost must not take with it one that is only as late as a tick may be.
  const late = occurrenceAfter(workflow, now - OUTAGE_MS);
  const isAlone = late !== undefined && late <= now && (occurrenceAfter(workflow, late) ?? Infinity) > now;
  return isAlone && rulesOf(workflow).catchUp === "none" ? late : afterOutage(workflow, nextAt, now);
}

async function nextState(engine: Engine, workflow: WorkflowRecord, nextAt: number): Promise<WorkflowRecord> {
  const now = engine.time.now();
  const resumeAt = resumption(workflow, nextAt, now);
  let next: WorkflowRecord = { ...workflow, nextAt: resumeAt };
  if (resumeAt !== undefined && resumeAt <= now) {
    const run = occurrenceRun(workflow, resumeAt);
    const { panic } = await readFlags(engine, { fresh: true });
    next = panic
      ? skipping(engine, workflow, run, "Everything was stopped by a panic")
      : await deciding(engine, workflow, run);
    next.count += next.firing?.skipped ? 0 : 1;
    next.lastAt = resumeAt;
    next.nextAt = occurrenceAfter(next, resumeAt);
  }
  return next.nextAt === undefined ? { ...next, verifyAt: now } : next;
}

/** A Scheduler that is down must not hold up the workflow, so a failure only puts the check off. */
async function verify(engine: Engine, workflow: WorkflowRecord): Promise<WorkflowRecord | undefined> {
  try {
    await alignSchedule(engine, workflow, workflow);
    for (const object of workflow.garbage ?? []) await engine.blobs.deleteUnder(object);
  } catch (error) {
    engine.log.error("A workflow's schedule could not be checked", {
      workflowName: rulesOf(workflow).workflowName,
      error,
    });
    return saveWorkflow(engine, { ...workflow, verifyAt: bySweeper(engine) }, workflow);
  }
  return saveWorkflow(engine, { ...workflow, verifyAt: undefined, garbage: undefined }, workflow);
}

async function forget(engine: Engine, workflow: WorkflowRecord): Promise<void> {
  for (const payload of [workflow.input, workflow.calls])
    if (typeof payload === "object") await engine.blobs.deleteUnder(payload.object);
  await deleteUnchanged(engine, workflow);
}

/** Fires what is due. Tick, timer and sweeper all come here, and any one of them is enough. */
export async function lookAtWorkflow(engine: Engine, hint: Hint, known: WorkflowRecord | undefined): Promise<void> {
  if (!known) return hint.tick ? alignSchedule(engine, hint, undefined) : undefined;
  const hasPassed = (instant: number | undefined): instant is number =>
    instant !== undefined && instant <= engine.time.now();
  let workflow: WorkflowRecord | undefined = known;
  // A write that fails here has lost to another writer, who takes the workflow on.
  for (let firings = 0; workflow && firings < MAX_FIRINGS; ) {
    if (workflow.firing) {
      workflow = await fire(engine, workflow, workflow.firing);
      firings++;
    } else if (hasPassed(workflow.nextAt))
      workflow = await saveWorkflow(engine, await nextState(engine, workflow, workflow.nextAt), workflow);
    else if (hasPassed(workflow.verifyAt)) workflow = await verify(engine, workflow);
    else if (hasPassed(workflow.removedUntil) && !workflow.verifyAt) return forget(engine, workflow);
    else break;
  }
  // A tick may come before its minute's occurrence. A timer that found nothing to do is a double, and dies out.
  if (workflow && (workflow !== known || hint.tick)) await arm(engine, workflow);
}
