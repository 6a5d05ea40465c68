import { invalid, Refusal } from "../../rules/refusal.ts";
import type { WorkflowSpec } from "../../rules/workflow.ts";
import type { Engine } from "../engine.ts";
import type { RunRecord } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { type Backfill, planBackfill } from "./backfill.ts";
import { type Change, changeWorkflow, checkNotFromFile, finishFiring, pausing, removing, upserting } from "./change.ts";
import { deciding } from "./fire.ts";
import { rulesOf, type WorkflowRecord } from "./record.ts";
import { alignSchedule } from "./schedule.ts";

// What the API does to workflows. Each takes the workflow as the caller was allowed to see it.

export function noWorkflow(name: string): Refusal {
  return new Refusal(404, `No workflow ${JSON.stringify(name)}`);
}

/** The table has the change, and that is enough for the workflow to fire: its later check mends Scheduler. */
async function aligned(engine: Engine, { workflow }: Change): Promise<WorkflowRecord> {
  if (!workflow) throw new Error("A workflow that was just written is missing");
  await alignSchedule(engine, workflow, workflow).catch((error: unknown) =>
    engine.log.error("Scheduler was not updated, and will be later", { error }),
  );
  return workflow;
}

function changeSeen(
  engine: Engine,
  seen: WorkflowRecord,
  decide: (workflow: WorkflowRecord) => ReturnType<Parameters<typeof changeWorkflow>[2]>,
): Promise<Change> {
  const { workflowName } = rulesOf(seen);
  return changeWorkflow(engine, workflowName, (stored) => {
    if (!stored || stored.removedUntil || stored.user !== seen.user) throw noWorkflow(workflowName);
    return decide(stored);
  });
}

export async function upsertWorkflow(
  engine: Engine,
  spec: WorkflowSpec,
  paused: boolean | undefined,
): Promise<WorkflowRecord> {
  const change = await changeWorkflow(engine, spec.workflowName, (stored) => {
    if (stored && !stored.removedUntil) {
      checkNotFromFile(stored);
      if (stored.user !== spec.user)
        throw new Refusal(409, `The name ${JSON.stringify(spec.workflowName)} is taken by another user's workflow`);
    }
    return upserting(engine, stored, spec, "api", paused);
  });
  return aligned(engine, change);
}

export async function removeWorkflow(engine: Engine, seen: WorkflowRecord): Promise<WorkflowRecord> {
  const change = await changeSeen(engine, seen, (workflow) => {
    checkNotFromFile(workflow);
    return removing(engine, workflow);
  });
  return aligned(engine, change);
}

export async function setWorkflowPaused(
  engine: Engine,
  seen: WorkflowRecord,
  paused: boolean,
): Promise<WorkflowRecord> {
  const change = await changeSeen(engine, seen, (workflow) => {
    const isSo = paused ? workflow.paused?.by === "owner" || workflow.paused?.by === "failure" : !workflow.paused;
    return isSo ? undefined : pausing(engine, workflow, paused ? { by: "owner" } : undefined);
  });
  return aligned(engine, change);
}

/** Heeds `overlap`, works while paused, and does not count towards `limit`. */
export async function runWorkflowNow(engine: Engine, seen: WorkflowRecord): Promise<RunRecord> {
  const id = engine.newOrder(engine.time.now());
  // If the reply to the decision was lost, another writer may have carried it out already.
  const { workflow } = await changeSeen(engine, seen, async (workflow) =>
    (await getRun(engine, id)) ? undefined : deciding(engine, workflow, { id }),
  );
  await finishFiring(engine, workflow);
  return (await getRun(engine, id)) as RunRecord;
}

/** Unless the workflow allows overlap, its runs go one after the other. They do not count towards `limit`. */
export async function backfill(
  engine: Engine,
  seen: WorkflowRecord,
  from: number,
  to: number,
): Promise<{ started: number; existing: number }> {
  if (from > to) throw invalid([{ path: "to", message: "must not be before from" }]);
  let plan: Backfill = { started: 0, existing: 0 };
  const { workflow } = await changeSeen(engine, seen, async (workflow) => {
    plan = await planBackfill(engine, workflow, from, to);
    return plan.decided;
  });
  await finishFiring(engine, workflow);
  return { started: plan.started, existing: plan.existing };
}
