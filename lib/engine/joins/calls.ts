import pMap from "p-map";
import type { Call, Calls } from "../../rules/calls/calls.ts";
import { afterNames, type Plan, planCall } from "../../rules/calls/template.ts";
import { causedBy, type Failure, failure } from "../../rules/failure.ts";
import type { Json } from "../../rules/json.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";
import { changeRun } from "../runs/change.ts";
import { awaitsCalls, type RunRecord } from "../runs/record.ts";
import { checkDepth } from "../runs/start.ts";
import { hintsFor, saveRun } from "../runs/stored.ts";
import { ended, waiting } from "../runs/transitions.ts";
import type { Look } from "../storage/hints.ts";
import { offerHints } from "../storage/hints.ts";
import { loadPayload } from "../storage/payloads.ts";
import { cancelGroup, type GroupRequest, openGroup } from "./group.ts";
import { recallPayload } from "./plans.ts";
import { type Group, hasFailures, isCurrent, presetOf, readGroups } from "./record.ts";
import { gatherResults, groupFailure } from "./results.ts";

export type NamedCall = [name: string, call: Call];

const NO_PLAN: Plan = { template: null, holes: [], elements: null };

function failsParent(group: Group): boolean {
  return (
    group.finishedAt !== undefined &&
    group.onFailure !== "continue" &&
    // A call that was skipped for another's failure adds none of its own.
    (group.preset ? group.preset.status === "failed" : hasFailures(group.tally))
  );
}

/** Whether the calls beside it are to be cancelled. */
export function isFatal(group: Group): boolean {
  return group.onFailure === "cancel" && failsParent(group);
}

function blocksLaterCalls(group: Group): boolean {
  return failsParent(group) || group.preset?.status === "skipped";
}

/** A call whose input cannot be made is one child, born failed: it shows, counts and retries like any other. */
async function planOf(
  engine: Engine,
  parent: RunRecord,
  call: Call,
  result: Json,
  groups: Map<string, Group>,
): Promise<Pick<GroupRequest, "plan" | "preset">> {
  try {
    checkDepth((parent.depth ?? 0) + 1);
    const after = await pMap(
      afterNames(call.reqBody),
      async (name) => [name, JSON.parse(await gatherResults(engine, groups.get(name) as Group))],
      {
        concurrency: 1,
      },
    );
    return { plan: planCall(call.reqBody, result, Object.fromEntries(after)) };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { plan: NO_PLAN, preset: presetOf("failed", failure("CallError", error.message)) };
  }
}

/** Names a call that failed, else one that was stopped, and if possible not for the sake of another. */
async function failureOfCalls(engine: Engine, groups: Group[]): Promise<Failure | undefined> {
  const failing = groups.filter(failsParent);
  const failed = failing.find(({ tally }) => tally.failed > 0);
  let first: Failure | undefined;
  for (const group of failed ? [failed] : failing) {
    const { cause, isKnockOn } = await groupFailure(engine, group);
    const error = causedBy(cause, "CallFailed", `Call ${group.name} failed: ${cause.message}`);
    if (!isKnockOn) return error;
    first ??= error;
  }
  return first;
}

async function endParent(engine: Engine, parent: RunRecord, groups: Group[]): Promise<Look[]> {
  const error = await failureOfCalls(engine, groups);
  const { looks } = await changeRun(engine, parent, (run) =>
    run.state.status === "waiting" && run.round === parent.round
      ? ended(engine, run, error ? "failed" : "succeeded", error)
      : undefined,
  );
  return looks;
}

export async function callsOf(engine: Engine, parent: RunRecord): Promise<NamedCall[]> {
  return Object.entries(await recallPayload<Calls>(engine, parent.calls));
}

function byName(groups: Group[]): Map<string, Group> {
  return new Map(groups.map((group) => [JSON.parse(group.name), group]));
}

/** Opens those of `calls` that are ready. `stored` must hold their groups, those that they come after, and any fatal one. */
export async function openReady(
  engine: Engine,
  parent: RunRecord,
  calls: NamedCall[],
  stored: Group[],
): Promise<Group[]> {
  const all = byName(stored);
  const groups = byName(stored.filter((group) => isCurrent(group, parent)));
  const hasFinished = (name: string): boolean => groups.get(name)?.finishedAt !== undefined;
  const fatal = groups.values().find(isFatal);
  // A group of an earlier round is replaced only once its children have ended.
  const isFree = (name: string): boolean =>
    !groups.has(name) && (!all.has(name) || all.get(name)?.finishedAt !== undefined);
  const ready = calls.filter(([name, { after = [] }]) => isFree(name) && (fatal || after.every(hasFinished)));
  const result = ready.length > 0 ? await loadPayload(engine, parent.result) : null;
  const open = async ([name, call]: NamedCall): Promise<Group> => {
    const { functionName, calls, concurrency, after = [], onFailure = "fail" } = call;
    const blocker = fatal ?? after.map((sibling) => groups.get(sibling) as Group).find(blocksLaterCalls);
    const plan = blocker
      ? { plan: NO_PLAN, preset: presetOf("skipped", failure("Skipped", `Call ${blocker.name} did not succeed`)) }
      : await planOf(engine, parent, call, result, groups);
    return openGroup(
      engine,
      parent,
      { type: "call", name, functionName, calls, concurrency, onFailure, ...plan },
      all.get(name),
    );
  };
  return pMap(ready, open, { concurrency: 4 });
}

/**
 * Starts those of a run's calls that are ready, and ends the run when all have ended. It works from the groups
 * alone, so it is safe to repeat: whoever finishes a group comes here after that write, and so sees the rest.
 */
export async function advanceCalls(engine: Engine, parent: RunRecord): Promise<Look[]> {
  if (!awaitsCalls(parent)) return [];
  const calls = await callsOf(engine, parent);
  const stored = (await readGroups(engine, parent.id)).filter(({ type }) => type === "call");
  const groups = byName(stored.filter((group) => isCurrent(group, parent)));
  const inOrder = calls.map(([name]) => groups.get(name));
  if (inOrder.every((group): group is Group => group?.finishedAt !== undefined))
    return endParent(engine, parent, inOrder);

  const doomed = groups.values().some(isFatal) ? [...groups.values()] : [];
  const cancelled = await pMap(doomed, (group) => cancelGroup(engine, group), { concurrency: 10 });
  const opened = await openReady(engine, parent, calls, stored);
  // Each new group is due by itself, so the parent need no longer be.
  const rested = parent.state.until !== undefined && (await saveRun(engine, waiting(parent, undefined), parent));
  if (rested) await offerHints(engine, hintsFor(engine, rested));
  return [...cancelled.flat(), ...opened];
}
