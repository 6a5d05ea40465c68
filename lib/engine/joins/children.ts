import pMap from "p-map";
import { inputAt, type Plan } from "../../rules/calls/template.ts";
import { failure } from "../../rules/failure.ts";
import { checkBytes, LIMITS } from "../../rules/limits.ts";
import type { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";
import { settle, stopped, transition } from "../lifecycle/settle.ts";
import { errorOf, hasEnded, hintsFor, type Membership, type RunRecord, reviseRun } from "../runs/record.ts";
import { createRun, draftRun } from "../runs/start.ts";
import { ended, revived, unsettled } from "../runs/transitions.ts";
import { type Addressed, offerHints } from "../storage/hints.ts";
import { isInS3, loadPayload, payloadText } from "../storage/payloads.ts";
import { childId, type Group, presetOf } from "./record.ts";

const CANCELLED = presetOf("cancelled", failure("Cancelled", "Its parent has ended, or a call beside it failed"));

function readPlan(engine: Engine, { plan }: Group): Promise<Plan> {
  const load = (): Promise<Plan> => loadPayload<Plan>(engine, plan);
  return isInS3(plan) ? engine.memory.recall(plan.object, 30_000, load) : load();
}

function membership(group: Group, index: number): Membership {
  const limited = group.concurrency !== undefined && group.concurrency < group.total;
  const looksAt = limited ? "any" : group.onFailure === "cancel" ? "failure" : undefined;
  return { group: group.sk, round: group.round, index, total: group.total, looksAt };
}

function inputOf(plan: Plan, index: number): { input: string; preset?: Group["preset"] } {
  const input = JSON.stringify(inputAt(plan, index));
  try {
    checkBytes("The input", Buffer.byteLength(input), LIMITS.resultBytes);
    return { input };
  } catch (error) {
    return { input: "null", preset: presetOf("failed", failure("CallError", (error as Refusal).message)) };
  }
}

/** What becomes of a child that exists already: from a repeat of this very work, or from an earlier round. */
function adopt(engine: Engine, group: Group, wanted: RunRecord, run: RunRecord): RunRecord | undefined {
  const round = run.member?.round ?? -1;
  if (round > group.round || run.deleting) return undefined;
  const cancelling = group.cancelledUpTo !== undefined;
  const adopted = { ...run, member: wanted.member };
  if (!hasEnded(run) && cancelling) return stopped(engine, adopted, "cancelled", errorOf(wanted) ?? undefined);
  if (round === group.round) return undefined;
  if (!hasEnded(run)) return adopted;
  if (run.status === "succeeded" || cancelling) return unsettled(engine, adopted);
  if (hasEnded(wanted)) return unsettled(engine, { ...adopted, status: wanted.status, error: wanted.error });
  return revived(engine, run.result === undefined ? { ...adopted, input: wanted.input, calls: wanted.calls } : adopted);
}

/** Its report would start the next child, and so recurse through the whole loop. The placer looks afterwards instead. */
async function carryOver(engine: Engine, group: Group, wanted: RunRecord, known: RunRecord): Promise<void> {
  const { item } = await reviseRun(engine, known, (run) => adopt(engine, group, wanted, run));
  if (item) await settle(engine, item, { startsNext: false });
}

/**
 * Makes the children from `from` up to `to` exist: queued, or cancelled if the group is. Storing a cancelled
 * child takes its id, which stops a late writer from starting it.
 */
export async function placeChildren(engine: Engine, group: Group, from: number, to: number): Promise<void> {
  if (from >= to) return;
  const plan = await readPlan(engine, group);
  const calls = group.calls && (await payloadText(engine, group.calls));
  const { functionName, user, workflowName, scheduledFor, depth, parentId, name: callName } = group;
  const inherited = { functionName, user, workflowName, scheduledFor, depth, parentId, callName, calls };

  const place = async (index: number): Promise<Addressed[]> => {
    const { input, preset = group.preset ?? (group.cancelledUpTo === undefined ? undefined : CANCELLED) } = inputOf(
      plan,
      index,
    );
    const draft = await draftRun(engine, {
      ...inherited,
      id: childId(group, index),
      input,
      member: membership(group, index),
    });
    const wanted = preset ? ended(engine, draft, preset.status, JSON.parse(preset.error)) : draft;
    const { run, created } = await createRun(engine, wanted);
    if (created && !preset) return hintsFor(engine, run);
    if (created) await settle(engine, run);
    else if (run.status === "succeeded") await carryOver(engine, group, wanted, run);
    else await transition(engine, run, (now) => adopt(engine, group, wanted, now));
    return [];
  };
  const indexes = Array.from({ length: to - from }, (_, at) => from + at);
  // Large inputs are held in memory while they are stored.
  const concurrency = JSON.stringify(plan.template).length > 1e6 ? 2 : 20;
  await offerHints(engine, (await pMap(indexes, place, { concurrency })).flat());
}
