import { HOUR } from "../../rules/duration.ts";
import { derivedId } from "../../rules/ids.ts";
import { toIso } from "../../rules/instant.ts";
import { canonicalJson } from "../../rules/json.ts";
import { invalid, Refusal } from "../../rules/refusal.ts";
import { lastOccurrence, type Timing } from "../../rules/timetable/timetable.ts";
import type { WorkflowSpec } from "../../rules/workflow.ts";
import type { Engine } from "../engine.ts";
import { arm, bySweeper } from "../storage/hints.ts";
import { isInS3, storePayload } from "../storage/payloads.ts";
import { fire } from "./fire.ts";
import { OUTAGE_MS } from "./look.ts";
import { rulesOf, saveWorkflow, type WorkflowRecord, workflowKey } from "./record.ts";
import { occurrenceAfter } from "./schedule.ts";

type Decide = (stored: WorkflowRecord | undefined) => WorkflowRecord | undefined | Promise<WorkflowRecord | undefined>;

export interface Change {
  workflow: WorkflowRecord | undefined;
  changed: boolean;
}

/** How long a workflow that left the file keeps its count and its pause, for a deploy that is rolled back. */
const ROLLBACK_MS = 2 * HOUR;

/** Carries out the decision that the workflow holds, if any. */
export async function finishFiring(engine: Engine, workflow: WorkflowRecord | undefined): Promise<void> {
  const cleared = workflow?.firing && (await fire(engine, workflow, workflow.firing));
  if (cleared) await arm(engine, cleared);
}

/**
 * Applies `decide` until its answer is written or it gives nothing. It sees removed workflows too. A caller that
 * has just read the table passes what it found as `read`.
 */
export async function changeWorkflow(
  engine: Engine,
  name: string,
  decide: Decide,
  read?: { stored: WorkflowRecord | undefined },
): Promise<Change> {
  for (let known = read; ; known = undefined) {
    const stored = known ? known.stored : await engine.table.get<WorkflowRecord>(workflowKey(name));
    // A run that was decided on is owed, with the input of that moment.
    if (stored?.firing) {
      await finishFiring(engine, stored);
      continue;
    }
    const next = await decide(stored);
    if (!next) return { workflow: stored, changed: false };
    const workflow = await saveWorkflow(engine, next, stored);
    if (!workflow) continue;
    await arm(engine, workflow);
    return { workflow, changed: true };
  }
}

/** Sets where the timetable goes on, and has Scheduler checked later in case this writer dies. */
function rescheduled(engine: Engine, next: WorkflowRecord, owedAt?: number): WorkflowRecord {
  const verifyAt = bySweeper(engine);
  if (next.paused || next.removedUntil) return { ...next, nextAt: undefined, verifyAt };
  const dealtWith = Math.max(next.lastAt ?? 0, Math.min(engine.time.now(), (owedAt ?? Infinity) - 1));
  return { ...next, nextAt: occurrenceAfter(next, dealtWith), verifyAt };
}

/**
 * Occurrences that are due and not yet fired stay owed if the timetable is the same. A new timetable takes over
 * only one that it has too, and no others since: it must not catch up on a past in which it did not apply.
 */
function owedFrom(live: WorkflowRecord | undefined, timing: Timing, now: number): number | undefined {
  if (live?.nextAt === undefined || live.nextAt > now) return undefined;
  const old = rulesOf(live);
  const isSame = (["cron", "every", "at", "timezone", "startDate"] as const).every((key) => old[key] === timing[key]);
  return isSame || lastOccurrence(timing, now, live.nextAt - 1) === live.nextAt ? live.nextAt : undefined;
}

export function pausing(engine: Engine, workflow: WorkflowRecord, paused: WorkflowRecord["paused"]): WorkflowRecord {
  return rescheduled(engine, { ...workflow, paused });
}

export function removing(engine: Engine, workflow: WorkflowRecord): WorkflowRecord {
  return rescheduled(engine, {
    ...workflow,
    removedUntil: bySweeper(engine) + (workflow.source === "file" ? ROLLBACK_MS : 0),
  });
}

export function checkNotFromFile(workflow: WorkflowRecord): void {
  if (workflow.source === "api") return;
  throw new Refusal(
    409,
    `The workflow ${JSON.stringify(rulesOf(workflow).workflowName)} comes from schedule.json: edit the file to change or remove it`,
  );
}

export function digestOf(spec: WorkflowSpec): string {
  return derivedId(canonicalJson(spec));
}

function pauseOf(
  previous: WorkflowRecord | undefined,
  wanted: boolean | undefined,
  source: WorkflowRecord["source"],
): WorkflowRecord["paused"] {
  // A workflow can only be saved with a function that exists.
  const kept = previous?.paused?.by === "missingFunction" ? undefined : previous?.paused;
  if (wanted === undefined) return kept;
  if (wanted) return kept ?? { by: source === "file" ? "file" : "owner" };
  // The file lifts only its own pause: any other survives deploys.
  return source === "file" && kept?.by !== "file" ? kept : undefined;
}

/** The state of a workflow that is created or updated, or nothing if it is so already. `paused` undefined keeps the pause. */
export async function upserting(
  engine: Engine,
  stored: WorkflowRecord | undefined,
  spec: WorkflowSpec,
  source: WorkflowRecord["source"],
  paused: boolean | undefined,
): Promise<WorkflowRecord | undefined> {
  const live = stored?.removedUntil ? undefined : stored;
  const previous = live ?? (source === "file" && stored?.source === "file" ? stored : undefined);
  const { reqBody, calls, ...rules } = spec;
  const digest = digestOf(spec);
  const pause = pauseOf(previous, paused, source);
  if (live?.digest === digest && live.paused === pause) return undefined;

  const now = engine.time.now();
  const isNewInstant = spec.at !== null && spec.at <= now && (!previous || rulesOf(previous).at !== spec.at);
  const isJustPast = isNewInstant && now - (spec.at ?? 0) < OUTAGE_MS;
  if (isNewInstant && !isJustPast && source === "api")
    throw invalid([{ path: "at", message: `${toIso(spec.at ?? 0)} has passed, so the workflow can never fire` }]);

  const order = engine.newOrder(now);
  const folder = `workflows/${order}/`;
  const replaced = [stored?.input, stored?.calls].filter(isInS3).map(({ object }) => object);
  const users = previous ? [...(previous.formerUsers ?? []), previous.user].filter((user) => user !== spec.user) : [];
  const next: WorkflowRecord = {
    ...workflowKey(spec.workflowName),
    kind: "workflow",
    source,
    order: previous?.order ?? order,
    user: spec.user,
    formerUsers: users.length > 0 ? users.slice(-50) : undefined,
    functionName: spec.functionName,
    rules: JSON.stringify(rules),
    input: await storePayload(engine, folder, JSON.stringify(reqBody)),
    calls: calls ? await storePayload(engine, folder, JSON.stringify(calls)) : undefined,
    digest,
    paused: pause,
    count: previous?.count ?? 0,
    lastAt: previous?.lastAt,
    lastRunId: previous?.lastRunId,
    garbage: [...(stored?.garbage ?? []), ...replaced].slice(-100),
  };
  return rescheduled(engine, next, isJustPast ? (spec.at ?? undefined) : owedFrom(live, spec, now));
}
