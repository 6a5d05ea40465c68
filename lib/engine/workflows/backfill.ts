import { checkBytes, checkCount, LIMITS } from "../../rules/limits.ts";
import { occurrences } from "../../rules/timetable/timetable.ts";
import type { Engine } from "../engine.ts";
import { runKey } from "../runs/record.ts";
import { readRuns } from "../runs/stored.ts";
import { soon } from "../storage/hints.ts";
import { bytesOf } from "../storage/payloads.ts";
import { occurrenceRun, wasSkipped } from "./fire.ts";
import { endOfLine } from "./line.ts";
import { type PlannedRun, rulesOf, type WorkflowRecord } from "./record.ts";

/** Each run gets its own copy of the input, and all are stored within one request. */
const MOST_BYTES = 100 * 1024 * 1024;

export interface Backfill {
  started: number;
  existing: number;
  /** The workflow's next state, if there is anything to start. */
  decided?: WorkflowRecord;
}

function runsBetween(workflow: WorkflowRecord, from: number, to: number): PlannedRun[] {
  const runs: PlannedRun[] = [];
  for (const instant of occurrences(rulesOf(workflow), from - 1)) {
    if (instant > to) break;
    runs.push(occurrenceRun(workflow, instant));
    // Counting on would take long for a timetable in seconds.
    checkCount("Occurrences in one backfill, counting no further", runs.length, LIMITS.backfillOccurrences);
  }
  return runs;
}

/** Decides on the past occurrences in a range that have no run, or a skipped one. */
export async function planBackfill(
  engine: Engine,
  workflow: WorkflowRecord,
  from: number,
  to: number,
): Promise<Backfill> {
  // What the timetable has yet to fire is left to it.
  const all = runsBetween(workflow, from, Math.min(to, engine.time.now(), (workflow.nextAt ?? Infinity) - 1));
  let missing = all;
  for (const user of [workflow.user, ...(workflow.formerUsers ?? [])]) {
    const keys = missing.map(({ scheduledFor = 0 }) => runKey(occurrenceRun(workflow, scheduledFor, user).id));
    const stored = await readRuns(engine, keys);
    missing = missing.filter((_, index) => !stored[index] || wasSkipped(stored[index]));
  }
  const counts = { started: missing.length, existing: all.length - missing.length };
  if (missing.length === 0) return counts;
  const bytes = missing.length * (bytesOf(workflow.input) + bytesOf(workflow.calls));
  checkBytes("The input of all this backfill's runs", bytes, MOST_BYTES, "Backfill a shorter range.");

  const firing = { runs: missing, revives: true, redoAt: soon(engine) } as const;
  if (rulesOf(workflow).overlap === "allow") return { ...counts, decided: { ...workflow, firing } };
  // They were all asked for, so none is skipped or cancelled for another: they join the line.
  const { behind } = await endOfLine(engine, workflow.lastRunId, 1);
  const runs = missing.map((run, index) => ({ ...run, behind: missing[index - 1]?.id ?? behind }));
  return { ...counts, decided: { ...workflow, firing: { ...firing, runs }, lastRunId: runs.at(-1)?.id } };
}
