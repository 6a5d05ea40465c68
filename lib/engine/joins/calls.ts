import pMap from "p-map";
import type { Call, Calls } from "../../rules/calls/calls.ts";
import { afterNames, type Plan, planCall } from "../../rules/calls/template.ts";
import { failure } from "../../rules/failure.ts";
import type { Json } from "../../rules/json.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";
import { changeRun } from "../runs/change.ts";
import { awaitsCalls, type RunRecord } from "../runs/record.ts";
import { checkDepth } from "../runs/start.ts";
import { saveRun } from "../runs/stored.ts";
import { ended, waiting } from "../runs/transitions.ts";
import type { Look } from "../storage/hints.ts";
import { loadPayload } from "../storage/payloads.ts";
import { cancelGroup, type GroupRequest, openGroup } from "./group.ts";
import { type Group, hasFailures, isCurrent, presetOf, readGroups } from "./record.ts";
import { gatherResults, groupFailure } from "./results.ts";

const NO_PLAN: Plan = { template: null, holes: [], elements: null };

function failsParent(group: Group): boolean {
  return (
    group.finishedAt !== undefined &&
    group.onFailure !== "continue" &&
    (hasFailures(group.tally) || group.preset?.status === "failed")
  );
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

async function endParent(engine: Engine, parent: RunRecord, groups: Group[]): Promise<Look[]> {
  const failing = groups.filter(failsParent);
  const culprit = failing.find(({ tally }) => tally.failed > 0) ?? failing[0];
  const cause = culprit && (await groupFailure(engine, culprit));
  const error = cause && failure("CallFailed", `Call ${culprit.name} failed: ${cause.message}`);
  const { looks } = await changeRun(engine, parent, (run) =>
    run.state.status === "waiting" && run.round === parent.round
      ? ended(engine, run, error ? "failed" : "succeeded", error)
      : undefined,
  );
  return looks;
}

/**
 * Starts those of a run's calls that are ready, and ends the run when all have ended. It works from the groups
 * alone, so it is safe to repeat: whoever finishes a group calls it after that write, and so sees the rest.
 */
export async function advanceCalls(engine: Engine, parent: RunRecord): Promise<Look[]> {
  if (!awaitsCalls(parent)) return [];
  const calls = Object.entries(await loadPayload<Calls>(engine, parent.calls));
  const stored = (await readGroups(engine, parent.id)).filter(({ type }) => type === "call");
  const byName = (groups: Group[]): Map<string, Group> =>
    new Map(groups.map((group) => [JSON.parse(group.name), group]));
  const all = byName(stored);
  const groups = byName(stored.filter((group) => isCurrent(group, parent)));
  const hasFinished = (name: string): boolean => groups.get(name)?.finishedAt !== undefined;

  if (calls.every(([name]) => hasFinished(name))) {
    return endParent(
      engine,
      parent,
      calls.map(([name]) => groups.get(name) as Group),
    );
  }

  const fatal = [...groups.values()].find((group) => group.onFailure === "cancel" && failsParent(group));
  const cancelled = fatal
    ? await pMap(groups.values(), (group) => cancelGroup(engine, group), { concurrency: 10 })
    : [];

  // A group of an earlier round is replaced only once its children have ended.
  const isFree = (name: string): boolean =>
    !groups.has(name) && (!all.has(name) || all.get(name)?.finishedAt !== undefined);
  const ready = calls.filter(([name, { after = [] }]) => isFree(name) && (fatal || after.every(hasFinished)));
  const result = ready.length > 0 ? await loadPayload(engine, parent.result) : null;
  const open = async ([name, call]: [string, Call]): Promise<Group> => {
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
  const opened = await pMap(ready, open, { concurrency: 4 });
  // Each new group is due by itself, so the parent need no longer be.
  if (parent.state.until !== undefined) await saveRun(engine, waiting(parent, undefined), parent);
  return [...cancelled.flat(), ...opened];
}
