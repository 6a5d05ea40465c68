import type { Key } from "../../aws/table.ts";
import type { Call } from "../../rules/calls/calls.ts";
import { type Failure, failure } from "../../rules/failure.ts";
import { derivedId } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { ENDED, type EndStatus, type RunRecord, runKey } from "../runs/record.ts";
import type { Item } from "../storage/items.ts";
import type { Payload } from "../storage/payloads.ts";

/** Children report to leaves of this size, and a full leaf to its group, so no item is large or hot. */
export const LEAF_SIZE = 100;

/** Children are started, and cancelled, this many at a time. */
export const PIECE_SIZE = 100;

export type Tally = Record<EndStatus, number> & {
  /** The index of a child that failed, else of one that ended otherwise than well. */
  failedAt?: number;
  stoppedAt?: number;
};

/** Children from `from` up to `to` that someone is storing, and when to give up on them and do it again. */
export interface Piece {
  from: number;
  to: number;
  redoAt: number;
}

/** The children of one call, `step.invoke` or `step.map`, and their join. */
export interface Group extends Item, Pick<RunRecord, "user" | "workflowName" | "scheduledFor" | "priority"> {
  kind: "group";
  parentId: string;
  /** Tells the parent from a deleted run that had its id, whose children may live on. */
  parentOrder: string;
  type: "call" | "step";
  /** JSON text of the call's name or the step's id. */
  name: string;
  /** The parent's. A retry by hand replaces a group that had not wholly succeeded, once that has finished, and adopts its children. */
  round: number;
  functionName: string;
  depth: number;
  plan: Payload;
  /** The plan is also stored in pages of this many elements. */
  pageSize?: number;
  /** A child's id comes from its number. That is its index, unless a retry has changed the work: then this lists them. */
  numbers?: Payload;
  /** How many numbers the groups of all rounds have given out; `total` if not set. */
  numbered?: number;
  /** The children's own calls. */
  calls?: Payload;
  isLoop: boolean;
  total: number;
  concurrency?: number;
  onFailure: NonNullable<Call["onFailure"]>;
  /** The one child is born ended: its input could not be made, or it comes after a failure. */
  preset?: { status: EndStatus; error: string };
  /** Children below this index exist, or are being placed. It stops moving when the group is cancelled. */
  started: number;
  placing: Piece[];
  /** Set when the group is cancelled: children below this index have been. */
  cancelledUpTo?: number;
  /** Its parent has been paused at some time, so it asks before each piece. */
  heedsPause?: true;
  fullLeaves: number[];
  /** Of the full leaves. */
  tally: Tally;
  finishedAt?: number;
  finishOrder?: string;
}

/** For each way to end, the indexes of the children that did. Adding to a set is safe to repeat. */
export type Leaf = Key & Partial<Record<EndStatus, Set<number>>>;

export const NO_TALLY: Tally = { succeeded: 0, failed: 0, cancelled: 0, skipped: 0 };

/** The error of a child that its group has cancelled. */
export const KNOCK_ON: Failure = failure("Cancelled", "Its parent has ended, or a call beside it failed");

export function groupKey(parentId: string, type: Group["type"], name: string): Key {
  return { pk: runKey(parentId).pk, sk: `group#${derivedId(type, name)}` };
}

export function childId(group: Pick<Group, "parentId" | "parentOrder" | "sk">, number: number): string {
  return derivedId("child", group.parentId, group.parentOrder, group.sk, number);
}

export function leafKey({ parentId, sk, round }: Pick<Group, "parentId" | "sk" | "round">, leaf: number): Key {
  return { pk: `leaf#${derivedId(parentId, sk, leaf)}`, sk: String(round) };
}

const upTo = (count: number): number[] => Array.from({ length: count }, (_, at) => at);

export function leafKeysOfAllRounds(group: Group): Key[] {
  const most = group.numbered ?? group.total;
  const leaves = upTo(most > 1 ? Math.ceil(most / LEAF_SIZE) : 0);
  return upTo(group.round + 1).flatMap((round) => leaves.map((leaf) => leafKey({ ...group, round }, leaf)));
}

/** No child at or past this index exists, or is being started by anyone. A whole number of leaves. */
function frontier(group: Group): number {
  return Math.min(group.total, Math.ceil(group.started / LEAF_SIZE) * LEAF_SIZE);
}

/** How many children the group waits for. */
export function reach(group: Group): number {
  return group.cancelledUpTo === undefined ? group.total : frontier(group);
}

export function withLeaf(tally: Tally, leaf: Omit<Leaf, keyof Key> = {}): Tally {
  const first = (status: EndStatus): number | undefined => leaf[status] && Math.min(...leaf[status]);
  const sums = Object.fromEntries(ENDED.map((status) => [status, tally[status] + (leaf[status]?.size ?? 0)]));
  return {
    ...tally,
    ...sums,
    failedAt: tally.failedAt ?? first("failed"),
    stoppedAt: tally.stoppedAt ?? first("cancelled") ?? first("skipped"),
  };
}

export function endedCount(tally: Tally): number {
  return ENDED.reduce((sum, status) => sum + tally[status], 0);
}

export function hasFailures(tally: Tally): boolean {
  return endedCount(tally) > tally.succeeded;
}

/** With the leaves that are not yet full. */
export async function liveTally(engine: Engine, group: Group): Promise<Tally> {
  if (group.finishedAt || group.total === 1) return group.tally;
  const full = new Set(group.fullLeaves);
  const open = upTo(Math.ceil(frontier(group) / LEAF_SIZE)).filter((leaf) => !full.has(leaf));
  const leaves = await engine.table.getMany<Leaf>(open.map((leaf) => leafKey(group, leaf)));
  return leaves.reduce<Tally>((tally, leaf) => withLeaf(tally, leaf), group.tally);
}

/** Whether the parent, in its present round, goes by this group. */
export function isCurrent(group: Group, parent: RunRecord): boolean {
  return (
    group.round >= (parent.round ?? 0) ||
    (group.finishedAt !== undefined && !group.preset && group.tally.succeeded === group.total)
  );
}

export function readGroups(engine: Engine, parentId: string): Promise<Group[]> {
  return engine.table.all({ partition: runKey(parentId).pk, prefix: "group#" });
}

export function presetOf(status: EndStatus, error: Failure): Group["preset"] {
  return { status, error: JSON.stringify(error) };
}
