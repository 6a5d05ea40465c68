import type { Key } from "../../aws/table.ts";
import { derivedId, orderAt } from "../../rules/ids.ts";
import type { WorkflowSpec } from "../../rules/workflow.ts";
import type { Engine } from "../engine.ts";
import { LISTS } from "../runs/lists.ts";
import type { RunRecord } from "../runs/record.ts";
import { arm } from "../storage/hints.ts";
import { type Item, LIST_SHARDS, save, sharded, shardsOf } from "../storage/items.ts";
import type { Payload } from "../storage/payloads.ts";

/** A workflow's fields, but for the two that can be large. */
export type Rules = Omit<WorkflowSpec, "reqBody" | "calls">;

export interface PlannedRun {
  id: string;
  scheduledFor?: number;
  /** The run that must end before this one starts. */
  behind?: string;
}

/** Runs that the workflow has decided on, and that may not be stored yet. Only a backfill has more than one. */
export interface Firing {
  runs: PlannedRun[];
  /** Why they are born skipped. */
  skipped?: string;
  /** One that was skipped before runs after all. */
  revives?: true;
  /** The last run of a line to cancel first. */
  cancels?: string;
  /** When to do it again, if its writer dies. */
  redoAt: number;
}

export interface WorkflowRecord extends Item {
  kind: "workflow";
  source: "file" | "api";
  order: string;
  user: string;
  /** An occurrence's id holds its user, so a backfill looks under these too. */
  formerUsers?: string[];
  functionName: string;
  /** JSON text of its `Rules`. */
  rules: string;
  input: Payload;
  calls?: Payload;
  /** Of all that its owner wrote, to tell that nothing changed. */
  digest: string;
  paused?: { by: "owner" | "file" | "failure" | "missingFunction"; reason?: string };
  /** The first occurrence that has not been dealt with. None while it is paused, and once it is over. */
  nextAt?: number;
  /** The latest occurrence that was dealt with, which a writer whose clock is behind must not bring back. */
  lastAt?: number;
  count: number;
  firing?: Firing;
  /** Its latest run that was not skipped: the last in line, where runs wait for each other. */
  lastRunId?: string;
  /** When to check that Scheduler agrees, and to delete the S3 objects of earlier versions. */
  verifyAt?: number;
  garbage?: string[];
  /** A removed workflow stays until then, so that its schedule is sure to go too. */
  removedUntil?: number;
}

export const WORKFLOW_LISTS = {
  all: () => ({ index: "all", name: "workflows", shards: 1 }),
  user: (user: string) => ({ index: "byUser", name: `workflows#${derivedId(user)}`, shards: 1 }),
} as const;

/** The sort key is also the name of its schedule, so it keeps to what Scheduler allows. */
export function workflowKey(name: string): Key {
  const sk = `${name.replace(/[^\w.-]+/g, "_").slice(0, 30)}-${derivedId(name)}`;
  return { pk: sharded("workflow", sk, LIST_SHARDS), sk };
}

export function rulesOf(workflow: WorkflowRecord): Rules {
  return JSON.parse(workflow.rules);
}

/** Every index key, and when it is due, follow from the workflow's state. */
export function saveWorkflow(
  engine: Engine,
  next: WorkflowRecord,
  previous?: WorkflowRecord,
): Promise<WorkflowRecord | undefined> {
  const { nextAt, firing, verifyAt, removedUntil, sk } = next;
  const keyIn = ({ name, shards }: { name: string; shards: number }): string | undefined =>
    removedUntil ? undefined : sharded(name, sk, shards);
  const instants = [firing ? firing.redoAt : nextAt, verifyAt ?? removedUntil].filter(
    (instant) => instant !== undefined,
  );
  const keys = {
    allKey: keyIn(WORKFLOW_LISTS.all()),
    userKey: keyIn(WORKFLOW_LISTS.user(next.user)),
    upcomingKey: nextAt === undefined ? undefined : keyIn(LISTS.upcoming()),
    upcomingOrder: nextAt === undefined ? undefined : orderAt(nextAt) + derivedId(sk),
    dueAt: instants.length > 0 ? Math.min(...instants) : undefined,
  };
  return save(engine, { ...next, ...keys }, previous);
}

export async function getWorkflow(engine: Engine, name: string): Promise<WorkflowRecord | undefined> {
  const workflow = await engine.table.get<WorkflowRecord>(workflowKey(name));
  return workflow?.removedUntil ? undefined : workflow;
}

/** Read consistently, from the table itself. Removed ones too. */
export async function allWorkflows(engine: Engine): Promise<WorkflowRecord[]> {
  return (
    await Promise.all(
      shardsOf("workflow", LIST_SHARDS).map((partition) => engine.table.all<WorkflowRecord>({ partition })),
    )
  ).flat();
}

/** For `continueOnError: false`. The clock then turns the schedule off. */
export async function pauseAfterFailure(engine: Engine, run: RunRecord): Promise<void> {
  for (;;) {
    const workflow = await getWorkflow(engine, run.workflowName ?? "");
    if (!workflow || workflow.paused || workflow.user !== run.user || rulesOf(workflow).continueOnError) return;
    const paused = { by: "failure", reason: `Run ${run.id} failed, and continueOnError is false` } as const;
    const saved = await saveWorkflow(
      engine,
      { ...workflow, paused, nextAt: undefined, verifyAt: engine.time.now() },
      workflow,
    );
    if (saved) return arm(engine, saved);
  }
}
