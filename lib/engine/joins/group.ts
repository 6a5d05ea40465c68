import pMap from "p-map";
import { FORMAT_VERSION } from "../../aws/table.ts";
import type { Calls } from "../../rules/calls/calls.ts";
import type { Plan } from "../../rules/calls/template.ts";
import type { Engine } from "../engine.ts";
import { hasEnded, type RunRecord, runFolder } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { bySweeper, isDue, type Look, lookAgain, soon } from "../storage/hints.ts";
import { revise, save } from "../storage/items.ts";
import { storePayload } from "../storage/payloads.ts";
import { type CarriedOver, carryOver } from "./carry-over.ts";
import { placeChildren } from "./children.ts";
import { storePlan } from "./plans.ts";
import {
  endedCount,
  type Group,
  groupKey,
  hasFailures,
  isCurrent,
  LEAF_SIZE,
  liveTally,
  NO_TALLY,
  PIECE_SIZE,
  type Piece,
  reach,
  readGroups,
  type Tally,
} from "./record.ts";

export interface GroupRequest
  extends Pick<Group, "type" | "name" | "functionName" | "concurrency" | "onFailure" | "preset"> {
  plan: Plan;
  calls?: Calls | null;
}

/** The write that counts the last leaf also makes the group due, until its parent has been told. */
export function finishedIfFull(engine: Engine, group: Group): Group {
  if (group.finishedAt || group.fullLeaves.length < Math.ceil(reach(group) / LEAF_SIZE)) return group;
  const finishedAt = engine.time.now();
  const tally = { ...group.tally, cancelled: group.tally.cancelled + group.total - reach(group) };
  return { ...group, tally, finishedAt, finishOrder: engine.newOrder(finishedAt), dueAt: soon(engine) };
}

/** Stores a group in place of `outdated`. Gives the one that is stored then, which may be another writer's. */
export async function openGroup(
  engine: Engine,
  parent: RunRecord,
  request: GroupRequest,
  outdated?: Group,
): Promise<Group> {
  const { calls, ...rules } = request;
  const kept: CarriedOver =
    outdated && !request.preset
      ? await carryOver(engine, outdated, request)
      : { ...request, numbered: outdated && (outdated.numbered ?? outdated.total) };
  const { functionName, plan, numbers, numbered } = kept;
  const folder = runFolder(parent.id);
  const group: Group = {
    ...rules,
    ...groupKey(parent.id, request.type, request.name),
    kind: "group",
    name: JSON.stringify(request.name),
    parentId: parent.id,
    parentOrder: parent.order,
    round: parent.round ?? 0,
    user: parent.user,
    workflowName: parent.workflowName,
    scheduledFor: parent.scheduledFor,
    priority: parent.priority,
    depth: (parent.depth ?? 0) + 1,
    functionName,
    ...(await storePlan(engine, folder, plan, Math.min(PIECE_SIZE, request.concurrency ?? PIECE_SIZE))),
    numbers: numbers && (await storePayload(engine, folder, JSON.stringify(numbers))),
    numbered,
    v: numbers && FORMAT_VERSION,
    calls: calls ? await storePayload(engine, folder, JSON.stringify(calls)) : undefined,
    isLoop: plan.elements !== null,
    total: plan.elements?.length ?? 1,
    started: 0,
    placing: [],
    fullLeaves: [],
    tally: NO_TALLY,
    dueAt: soon(engine),
  };
  // The write may also lose to the outdated group's own last one.
  for (let stored = outdated; ; stored = await engine.table.get<Group>(group)) {
    if (stored && (isCurrent(stored, parent) || !stored.finishedAt)) return stored;
    const saved = await save(engine, finishedIfFull(engine, group), stored);
    if (saved) return saved;
  }
}

/** Applies a change only while the group is unfinished and of the same round. */
export async function reviseGroup(
  engine: Engine,
  known: Group,
  decide: (group: Group) => Group | undefined,
): Promise<Group | undefined> {
  const { item } = await revise(engine, known, (group) =>
    group.round === known.round && !group.finishedAt ? decide(group) : undefined,
  );
  return item?.round === known.round ? item : undefined;
}

async function cancelPiece(engine: Engine, group: Group, from: number): Promise<Look[]> {
  const to = Math.min(reach(group), from + PIECE_SIZE);
  const leaf = Math.floor(from / LEAF_SIZE);
  const looks = group.fullLeaves.includes(leaf) ? [] : await placeChildren(engine, group, from, to);
  const dueAt = to < reach(group) ? soon(engine) : undefined;
  const after = await reviseGroup(engine, group, (now) =>
    (now.cancelledUpTo ?? 0) < to ? { ...now, cancelledUpTo: to, dueAt } : undefined,
  );
  if (dueAt && after?.cancelledUpTo === to) await lookAgain(engine, group);
  return looks;
}

export async function cancelGroup(engine: Engine, known: Group): Promise<Look[]> {
  if (known.finishedAt || known.cancelledUpTo !== undefined) return [];
  const group = await reviseGroup(engine, known, (now) =>
    now.cancelledUpTo === undefined
      ? finishedIfFull(engine, { ...now, cancelledUpTo: 0, dueAt: soon(engine) })
      : undefined,
  );
  return group ? [group] : [];
}

/** Children do not outlive their parent. */
export async function cancelGroups(engine: Engine, parent: RunRecord): Promise<Look[]> {
  const groups = (await readGroups(engine, parent.id)).filter(({ round }) => round <= (parent.round ?? 0));
  return (await pMap(groups, (group) => cancelGroup(engine, group), { concurrency: 10 })).flat();
}

/** How many children may have been started. */
function allowedBy({ total, concurrency = total }: Group, tally: Tally): number {
  return Math.min(total, endedCount(tally) + concurrency);
}

/** The group is due while a piece is being placed, and while more may be started. */
function withPieces(engine: Engine, group: Group, placing: Piece[], allowed: number): Group {
  const instants = [...placing.map(({ redoAt }) => redoAt), ...(group.started < allowed ? [soon(engine)] : [])];
  return { ...group, placing, dueAt: instants.length > 0 ? Math.min(...instants) : undefined };
}

/**
 * A piece is taken before it is placed, so that children which end at once do not all start the same successors.
 * One whose taker died is taken again.
 */
async function startPiece(engine: Engine, known: Group, allowed: number): Promise<Look[]> {
  let taken: Piece | undefined;
  const group = await reviseGroup(engine, known, (now) => {
    taken = undefined;
    if (now.cancelledUpTo !== undefined) return undefined;
    const abandoned = now.placing.find(({ redoAt }) => redoAt <= engine.time.now());
    const { from, to } = abandoned ?? { from: now.started, to: Math.min(allowed, now.started + PIECE_SIZE) };
    if (from >= to)
      return now.placing.length === 0 && isDue(engine, now) ? withPieces(engine, now, [], allowed) : undefined;
    taken = { from, to, redoAt: soon(engine) };
    const others = now.placing.filter((piece) => piece !== abandoned);
    return withPieces(engine, { ...now, started: Math.max(now.started, to) }, [...others, taken], allowed);
  });
  if (!group || !taken) return [];
  const { from, to } = taken;
  const looks = await placeChildren(engine, group, from, to);
  const after = await reviseGroup(engine, group, (now) => {
    const others = now.placing.filter((piece) => piece.from !== from);
    return now.cancelledUpTo === undefined && others.length < now.placing.length
      ? withPieces(engine, now, others, allowed)
      : undefined;
  });
  if (after && after.cancelledUpTo === undefined && (after.started < allowed || isDue(engine, after)))
    await lookAgain(engine, group);
  return looks;
}

/** Starts or cancels the next children of a group that has not finished. */
export async function advanceGroup(engine: Engine, group: Group): Promise<Look[]> {
  if (group.cancelledUpTo !== undefined) return cancelPiece(engine, group, group.cancelledUpTo);
  // A parent that ended or was paused just before this group was stored could not tell it.
  const asksParent = group.started === 0 || group.heedsPause;
  const parent = asksParent ? await getRun(engine, group.parentId) : undefined;
  if (asksParent && (!parent || hasEnded(parent))) return cancelGroup(engine, group);
  const watchesChildren = group.concurrency !== undefined || group.onFailure === "cancel";
  const tally = watchesChildren ? await liveTally(engine, group) : group.tally;
  if (group.onFailure === "cancel" && hasFailures(tally)) return cancelGroup(engine, group);
  if (!parent?.paused) return startPiece(engine, group, allowedBy(group, tally));
  const dueAt = bySweeper(engine);
  await reviseGroup(engine, group, (now) =>
    now.cancelledUpTo === undefined ? { ...now, heedsPause: true, v: FORMAT_VERSION, dueAt } : undefined,
  );
  return [];
}
