import type { Schedule } from "../../aws/schedules.ts";
import type { Key } from "../../aws/table.ts";
import { schedulerExpression } from "../../rules/timetable/scheduler-expression.ts";
import { nextOccurrence } from "../../rules/timetable/timetable.ts";
import type { Engine } from "../engine.ts";
import { encodeHint } from "../storage/hints.ts";
import { rulesOf, type WorkflowRecord } from "./record.ts";

export function occurrenceAfter(workflow: WorkflowRecord, after: number): number | undefined {
  const rules = rulesOf(workflow);
  return workflow.count < (rules.limit ?? Number.POSITIVE_INFINITY) ? nextOccurrence(rules, after) : undefined;
}

/** None for a workflow that is over: Scheduler refuses a timetable with no future, and a spent one uses quota. */
function scheduleOf(workflow: WorkflowRecord | undefined, now: number): Schedule | undefined {
  if (!workflow || workflow.removedUntil || occurrenceAfter(workflow, now) === undefined) return undefined;
  const { pk, sk } = workflow;
  return {
    ...schedulerExpression(rulesOf(workflow)),
    enabled: !workflow.paused,
    input: encodeHint({ pk, sk, tick: true }),
  };
}

/**
 * Makes Scheduler agree with the table. Scheduler has no conditional write, so each writer reads the table again
 * after its own write: the last one to write is then sure to have written the latest.
 */
export async function alignSchedule(engine: Engine, key: Key, known: WorkflowRecord | undefined): Promise<void> {
  const now = engine.time.now();
  let wanted = scheduleOf(known, now);
  while (await engine.schedules.align(key.sk, wanted)) {
    const latest = scheduleOf(await engine.table.get<WorkflowRecord>(key), now);
    if (JSON.stringify(latest) === JSON.stringify(wanted)) return;
    wanted = latest;
  }
}
