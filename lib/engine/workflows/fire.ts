import pMap from "p-map";
import { failure } from "../../rules/failure.ts";
import { derivedId } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { changeRun, endRun } from "../runs/change.ts";
import { type Ended, errorOf, isDeleting, type RunRecord } from "../runs/record.ts";
import { createRun, draftRun, type NewRun } from "../runs/start.ts";
import { hintsFor } from "../runs/stored.ts";
import { ended, restarted } from "../runs/transitions.ts";
import { lookAgain, offerHints, soon } from "../storage/hints.ts";
import { payloadText } from "../storage/payloads.ts";
import { busyInLine, endOfLine } from "./line.ts";
import { type Firing, type PlannedRun, rulesOf, saveWorkflow, type WorkflowRecord } from "./record.ts";

// A workflow fires in three steps: it decides on runs, they are stored, and the decision is cleared. The first is a
// conditional write, so `limit` and `overlap` are exact, and a timetable that has been replaced cannot fire.

const SKIPPED = "Skipped";

export function occurrenceRun(workflow: WorkflowRecord, scheduledFor: number, user = workflow.user): PlannedRun {
  return { id: derivedId("occurrence", workflow.sk, user, scheduledFor), scheduledFor };
}

/** By its workflow, and so never in a line. A run that a debounce skipped has had its turn. */
export function wasSkipped(run: RunRecord): run is RunRecord<Ended> {
  return run.state.status === "skipped" && errorOf(run)?.name === SKIPPED && !isDeleting(run);
}

export function skipping(engine: Engine, workflow: WorkflowRecord, run: PlannedRun, skipped: string): WorkflowRecord {
  return { ...workflow, firing: { runs: [run], skipped, redoAt: soon(engine) } };
}

/** The workflow's next state, having decided on a run by its `overlap`. */
export async function deciding(engine: Engine, workflow: WorkflowRecord, run: PlannedRun): Promise<WorkflowRecord> {
  const { overlap } = rulesOf(workflow);
  const others = overlap === "allow" || workflow.lastRunId === run.id ? undefined : workflow.lastRunId;
  const { behind, unfinished } = await endOfLine(engine, others, overlap === "queue" ? 2 : 1);
  const [last, beforeLast] = unfinished;
  if (overlap === "skip" && last)
    return skipping(engine, workflow, run, `Run ${last} was unfinished, and overlap is "skip"`);
  if (beforeLast) return skipping(engine, workflow, run, `Run ${last} was waiting already, and overlap is "queue"`);
  const firing: Firing =
    overlap === "cancel"
      ? { runs: [run], cancels: behind, redoAt: soon(engine) }
      : { runs: [{ ...run, behind }], redoAt: soon(engine) };
  return { ...workflow, firing, lastRunId: run.id };
}

async function commonFields(engine: Engine, workflow: WorkflowRecord): Promise<NewRun> {
  const { workflowName, functionName, user, continueOnError, priority, retry, tags } = rulesOf(workflow);
  const input = await payloadText(engine, workflow.input);
  const calls = workflow.calls && (await payloadText(engine, workflow.calls));
  return {
    workflowName,
    functionName,
    user,
    input,
    calls,
    priority,
    retry,
    tags,
    pausesWorkflow: continueOnError ? undefined : true,
  };
}

async function store(engine: Engine, draft: RunRecord, { skipped, revives }: Firing): Promise<RunRecord> {
  const { run } = await createRun(engine, skipped ? ended(engine, draft, "skipped", failure(SKIPPED, skipped)) : draft);
  if (!revives) return run;
  // As the workflow is now, like the rest of its backfill.
  const { functionName, input, calls, pausesWorkflow, behind, priority, retry } = draft;
  const { item } = await changeRun(engine, run, (now) =>
    wasSkipped(now)
      ? restarted(engine, now, { functionName, input, calls, pausesWorkflow, behind, priority, retry })
      : undefined,
  );
  return item ?? run;
}

/** Gives the run whose undo the new one must wait for. */
async function cancelLine(engine: Engine, { cancels, runs }: Firing): Promise<string | undefined> {
  let undoing: string | undefined;
  // From the last, so that no run starts because the one ahead of it has ended.
  for await (const old of busyInLine(engine, cancels)) {
    const reason = failure("Cancelled", `Run ${runs[0]?.id} took its place, since overlap is "cancel"`);
    const { item, looks } = await endRun(engine, old, "cancelled", reason);
    await lookAgain(engine, ...looks);
    if (item?.undoing) undoing = item.id;
  }
  return undoing;
}

/** Stores the runs that were decided on. Safe to repeat. Gives the workflow as it is then, unless another writer came first. */
export async function fire(
  engine: Engine,
  workflow: WorkflowRecord,
  firing: Firing,
): Promise<WorkflowRecord | undefined> {
  const behind = await cancelLine(engine, firing);
  const common = { ...(await commonFields(engine, workflow)), behind };
  const drafts = await pMap(firing.runs, (run) => draftRun(engine, { ...common, ...run }), { concurrency: 20 });
  // A line is stored in order, since a run that does not find the one ahead of it takes that as ended.
  const concurrency = firing.runs.at(-1)?.behind ? 1 : 20;
  const runs = await pMap(drafts, (draft) => store(engine, draft, firing), { concurrency });
  await offerHints(
    engine,
    runs.flatMap((run) => hintsFor(engine, run)),
  );
  return saveWorkflow(engine, { ...workflow, firing: undefined }, workflow);
}
