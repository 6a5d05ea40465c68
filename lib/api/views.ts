import type { Engine } from "../engine/engine.ts";
import { countChildren } from "../engine/joins/results.ts";
import type { StoredLine } from "../engine/runs/logs.ts";
import { endOf, errorOf, type RunRecord } from "../engine/runs/record.ts";
import { getRun } from "../engine/runs/stored.ts";
import type { StepRecord } from "../engine/steps/record.ts";
import { pauseOn, readFlags } from "../engine/storage/flags.ts";
import { rulesOf, type WorkflowRecord } from "../engine/workflows/record.ts";
import { shownFailure } from "../rules/failure.ts";
import { toIso } from "../rules/instant.ts";
import { describeTiming } from "../rules/timetable/describe.ts";
import type { LogLine, Run, Step, Workflow } from "./shapes.ts";
import { Room } from "./values.ts";

export function isoOrNull(ms: number | null | undefined): string | null {
  return ms === undefined || ms === null ? null : toIso(ms);
}

/** A paused function's runs stand in its lines, where it is the pause that holds them. */
async function showWait(engine: Engine, { state, functionName }: RunRecord): Promise<Run["waitsFor"]> {
  const isParked = state.status === "queued" && state.parkedAt !== undefined;
  if (isParked && pauseOn(await readFlags(engine), functionName)) return { reason: "pause", key: null, runId: null };
  const wait = "waitsFor" in state && state.waitsFor;
  return wait ? { reason: wait.reason, key: JSON.parse(wait.label ?? "null"), runId: wait.runId ?? null } : null;
}

export async function showRun(engine: Engine, run: RunRecord, room: Room = new Room()): Promise<Run> {
  // The result has first call on the room: the caller knows the input.
  const [result, reqBody, children] = await Promise.all([
    room.show(engine, run.result, "result"),
    room.show(engine, run.input, "reqBody"),
    countChildren(engine, run),
  ]);
  const error = errorOf(run);
  return {
    id: run.id,
    functionName: run.functionName,
    status: run.state.status,
    reqBody,
    result,
    error: error && shownFailure(error),
    attempt: run.attempt,
    progress: JSON.parse(run.progress ?? "null"),
    user: run.user,
    priority: run.priority ?? 0,
    tags: run.tags ?? [],
    paused: run.paused ?? false,
    undo: run.undoing ? "running" : (run.undo ?? null),
    waitsFor: await showWait(engine, run),
    event: JSON.parse(run.event ?? "null"),
    workflowName: run.workflowName ?? null,
    scheduledFor: isoOrNull(run.scheduledFor),
    parentId: run.parentId ?? null,
    callName: JSON.parse(run.callName ?? "null"),
    children,
    createdAt: toIso(run.createdAt),
    startedAt: isoOrNull(run.startedAt),
    finishedAt: isoOrNull(endOf(run)?.finishedAt),
  };
}

/** All that the bearer of its token may see of a run. */
export async function showWatchedRun(
  engine: Engine,
  run: RunRecord,
): Promise<Pick<Run, "id" | "status" | "progress" | "result">> {
  const result = await new Room().show(engine, run.result, "result");
  return { id: run.id, status: run.state.status, progress: JSON.parse(run.progress ?? "null"), result };
}

export async function showStep(engine: Engine, step: StepRecord, room: Room): Promise<Step> {
  const error = errorOf(step);
  return {
    id: JSON.parse(step.id),
    type: step.type,
    status: step.status,
    result: await room.show(engine, step.result, "result"),
    error: error && shownFailure(error),
    attempt: step.attempt,
    tries: step.tries ?? 1,
    event: JSON.parse(step.event ?? "null"),
    wakeAt: isoOrNull(step.wakeAt),
    startedAt: toIso(step.startedAt),
    finishedAt: isoOrNull(step.finishedAt),
  };
}

export function showLine([time, level, attempt, message, data = null]: StoredLine): LogLine {
  return { time: toIso(time), level, message, data, attempt };
}

export async function showWorkflow(
  engine: Engine,
  workflow: WorkflowRecord,
  room: Room = new Room(),
): Promise<Workflow> {
  const rules = rulesOf(workflow);
  const lastId = workflow.lastRunId;
  const [reqBody, calls, last] = await Promise.all([
    room.show(engine, workflow.input, "reqBody"),
    room.show(engine, workflow.calls, "calls"),
    lastId === undefined ? undefined : getRun(engine, lastId),
  ]);
  return {
    ...rules,
    source: workflow.source,
    reqBody,
    calls,
    at: isoOrNull(rules.at),
    startDate: isoOrNull(rules.startDate),
    endDate: isoOrNull(rules.endDate),
    paused: workflow.paused !== undefined,
    priority: rules.priority ?? 0,
    retry: rules.retry ?? null,
    tags: rules.tags ?? [],
    pausedReason: workflow.paused?.reason ?? null,
    schedule: describeTiming(rules),
    next: isoOrNull(workflow.nextAt),
    count: workflow.count,
    // The line goes on through a change of user, whose runs are not this one's to see.
    lastRun:
      last?.user === workflow.user
        ? {
            id: last.id,
            status: last.state.status,
            scheduledFor: isoOrNull(last.scheduledFor),
            finishedAt: isoOrNull(endOf(last)?.finishedAt),
          }
        : null,
  };
}
