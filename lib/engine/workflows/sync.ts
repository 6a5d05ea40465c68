import pMap from "p-map";
import { isError } from "../../aws/connect.ts";
import { isRoleNotReady } from "../../aws/schedules.ts";
import type { FunctionSummary } from "../../rules/catalog.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { WorkflowSpec } from "../../rules/workflow.ts";
import type { Engine } from "../engine.ts";
import { saveTriggers } from "../storage/triggers.ts";
import { type Change, changeWorkflow, pausing, removing, upserting } from "./change.ts";
import { allWorkflows, rulesOf, type WorkflowRecord, workflowKey } from "./record.ts";
import { alignSchedule } from "./schedule.ts";

export type SyncCounts = Record<"created" | "updated" | "removed" | "unchanged", number>;

/** On a first deploy, IAM takes a while to let Scheduler assume the new role. */
const ROLE_WAIT_MS = 120_000;

/** After the SDK's own retries. */
const THROTTLED_TRIES = 8;

/** Keeps near Scheduler's lowest quota, 250 calls a second of each kind. */
const CONCURRENCY = 8;

function clash(names: string[]): Refusal {
  const listed = names
    .slice(0, 10)
    .map((name) => JSON.stringify(name))
    .join(", ");
  return new Refusal(
    409,
    `schedule.json lists ${listed}, which a workflow made through the API holds. Rename the entry, or remove that workflow`,
  );
}

const isLive = (workflow: WorkflowRecord | undefined, source: WorkflowRecord["source"]): workflow is WorkflowRecord =>
  workflow?.source === source && !workflow.removedUntil;

interface SyncOptions {
  isOtherTable?: boolean;
  /** The caller syncs again after a crash, so the clock need not check each new workflow's schedule a minute on. */
  isRedone?: boolean;
}

function syncEntry(
  engine: Engine,
  spec: WorkflowSpec,
  known: WorkflowRecord | undefined,
  isRedone: boolean,
): Promise<Change> {
  const decide = async (stored?: WorkflowRecord): Promise<WorkflowRecord | undefined> => {
    if (stored?.source === "api" && !stored.removedUntil) throw clash([spec.workflowName]);
    // The file's `paused` applies when it is edited. In between, the API's pause or resume stands.
    const isEdited = stored?.source !== "file" || rulesOf(stored).paused !== spec.paused;
    const next = await upserting(engine, stored, spec, "file", isEdited ? spec.paused : undefined);
    return next && !stored && isRedone ? { ...next, verifyAt: undefined } : next;
  };
  return changeWorkflow(engine, spec.workflowName, decide, { stored: known });
}

/** Pauses an API workflow whose function is gone, and resumes it when the function is back. */
function followFunction(
  engine: Engine,
  workflow: WorkflowRecord,
  schedulable: Set<string>,
): WorkflowRecord | undefined {
  const { functionName, paused } = workflow;
  if (schedulable.has(functionName))
    return paused?.by === "missingFunction" ? pausing(engine, workflow, undefined) : undefined;
  const reason = `Its function "${functionName}" was removed, or is no longer schedulable`;
  return paused ? undefined : pausing(engine, workflow, { by: "missingFunction", reason });
}

/** Makes the table and Scheduler hold the file's workflows, and the functions' triggers. It goes by what is stored, so a rollback is just another sync. */
export async function syncWorkflows(
  engine: Engine,
  { functions, workflows }: { functions: readonly FunctionSummary[]; workflows: readonly WorkflowSpec[] },
  { isOtherTable = false, isRedone = false }: SyncOptions = {},
): Promise<SyncCounts> {
  await saveTriggers(engine, functions);
  const stored = new Map((await allWorkflows(engine)).map((workflow) => [workflow.sk, workflow]));
  const storedAs = (name: string): WorkflowRecord | undefined => stored.get(workflowKey(name).sk);
  const names = new Set(workflows.map(({ workflowName }) => workflowName));
  const taken = [...names].filter((name) => isLive(storedAs(name), "api"));
  if (taken.length > 0) throw clash(taken);

  const giveUpAt = engine.time.now() + ROLE_WAIT_MS;
  const align = async ({ workflow }: Pick<Change, "workflow">): Promise<void> => {
    for (let tries = 1; workflow; tries++) {
      try {
        return await alignSchedule(engine, workflow, workflow);
      } catch (error) {
        if (isRoleNotReady(error) && engine.time.now() <= giveUpAt) await engine.time.sleep(5000);
        else if (isError(error, "ThrottlingException") && tries < THROTTLED_TRIES) await engine.time.sleep(500 * tries);
        else throw error;
      }
    }
  };

  const counts: SyncCounts = { created: 0, updated: 0, removed: 0, unchanged: 0 };
  const syncListed = async (spec: WorkflowSpec): Promise<void> => {
    const change = await syncEntry(engine, spec, storedAs(spec.workflowName), isRedone);
    await align(change);
    if (!change.changed) counts.unchanged++;
    else counts[isLive(storedAs(spec.workflowName), "file") ? "updated" : "created"]++;
  };
  await pMap(workflows, syncListed, { concurrency: CONCURRENCY });

  const schedulable = new Set(functions.filter((fn) => fn.schedulable).map(({ name }) => name));
  const decideUnlisted = (workflow: WorkflowRecord | undefined): WorkflowRecord | undefined => {
    if (!workflow || workflow.removedUntil) return undefined;
    return workflow.source === "file" ? removing(engine, workflow) : followFunction(engine, workflow, schedulable);
  };
  const syncUnlisted = async (known: WorkflowRecord): Promise<void> => {
    const { workflowName } = rulesOf(known);
    if (names.has(workflowName)) return;
    // The schedules were written from another table, or went with an earlier stack: those of the API need a check too.
    if (!decideUnlisted(known)) return isOtherTable ? align({ workflow: known }) : undefined;
    const change = await changeWorkflow(engine, workflowName, decideUnlisted);
    await align(change);
    if (change.changed && known.source === "file") counts.removed++;
  };
  await pMap(stored.values(), syncUnlisted, { concurrency: CONCURRENCY });
  return counts;
}
