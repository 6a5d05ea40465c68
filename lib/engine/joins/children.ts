import pMap from "p-map";
import { jsonBytes } from "../../rules/limits.ts";
import type { Engine } from "../engine.ts";
import { changeRun } from "../runs/change.ts";
import { errorOf, hasEnded, isDeleting, type Membership, type RunRecord } from "../runs/record.ts";
import { createRun, draftRun } from "../runs/start.ts";
import { hintsFor } from "../runs/stored.ts";
import { ended, restarted, stopped, unsettled } from "../runs/transitions.ts";
import { type Hint, type Look, offerHints } from "../storage/hints.ts";
import { payloadText } from "../storage/payloads.ts";
import { openAudit } from "./audit.ts";
import { childIds, inputOf, readPlanAt } from "./plans.ts";
import { type Group, KNOCK_ON, presetOf } from "./record.ts";

const CANCELLED = presetOf("cancelled", KNOCK_ON);

function membership(group: Group, index: number, auditAt: number | undefined): Membership {
  const limited = group.concurrency !== undefined && group.concurrency < group.total;
  const looksAt = limited ? "any" : group.onFailure === "cancel" ? "failure" : undefined;
  return { group: group.sk, round: group.round, index, total: group.total, looksAt, auditAt };
}

/** What becomes of a child that exists already: from a repeat of this very work, or from an earlier round. */
function adopt(engine: Engine, group: Group, wanted: RunRecord, run: RunRecord): RunRecord | undefined {
  const round = run.member?.round ?? -1;
  if (round > group.round || isDeleting(run)) return undefined;
  const cancelling = group.cancelledUpTo !== undefined;
  const { member, functionName, input, calls, priority } = wanted;
  if (!hasEnded(run) && cancelling)
    return stopped(engine, { ...run, member }, "cancelled", errorOf(wanted) ?? undefined);
  if (round === group.round) return undefined;
  if (!hasEnded(run)) return { ...run, member };
  if (run.state.status === "succeeded" || cancelling) return unsettled(engine, { ...run, member });
  if (hasEnded(wanted))
    return unsettled(engine, {
      ...run,
      member,
      state: { ...run.state, status: wanted.state.status },
      error: wanted.error,
    });
  return restarted(
    engine,
    run,
    run.result === undefined ? { member, functionName, input, calls, priority } : { member },
  );
}

/**
 * Makes the children from `from` up to `to` exist: queued, or cancelled if the group is. Storing a cancelled
 * child takes its id, which stops a late writer from starting it.
 */
export async function placeChildren(engine: Engine, group: Group, from: number, to: number): Promise<Look[]> {
  if (from >= to) return [];
  const [idAt, [{ template }]] = await Promise.all([childIds(engine, group), readPlanAt(engine, group, from)]);
  const calls = group.calls && (await payloadText(engine, group.calls));
  const { functionName, user, workflowName, scheduledFor, priority, depth, parentId, name: callName } = group;
  const inherited = { functionName, user, workflowName, scheduledFor, priority, depth, parentId, callName, calls };
  const auditAt = await openAudit(engine, group, from, to);

  const hints: Hint[] = [];
  const place = async (index: number): Promise<Look[]> => {
    const born = group.preset ?? (group.cancelledUpTo === undefined ? undefined : CANCELLED);
    const { input, preset = born } = inputOf(...(await readPlanAt(engine, group, index)));
    const draft = await draftRun(engine, {
      ...inherited,
      id: idAt(index),
      input,
      member: membership(group, index, auditAt),
    });
    const wanted = preset ? ended(engine, draft, preset.status, JSON.parse(preset.error)) : draft;
    const { run, created } = await createRun(engine, wanted);
    if (!created) return (await changeRun(engine, run, (now) => adopt(engine, group, wanted, now))).looks;
    if (preset) return [run];
    hints.push(...hintsFor(engine, run));
    return [];
  };
  const indexes = Array.from({ length: to - from }, (_, at) => from + at);
  // Large inputs are held in memory while they are stored.
  const concurrency = jsonBytes(template) > 1e6 ? 2 : 20;
  const looks = await pMap(indexes, place, { concurrency });
  await offerHints(engine, hints);
  return looks.flat();
}
