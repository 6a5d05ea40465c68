import type { Engine } from "../engine.ts";
import { type Ended, hasEnded, type RunRecord, runKey } from "../runs/record.ts";
import type { Look } from "../storage/hints.ts";
import { finishedIfFull, reviseGroup } from "./group.ts";
import { lookAtGroup } from "./look.ts";
import { childId, endedCount, type Group, LEAF_SIZE, type Leaf, leafKey, NO_TALLY, withLeaf } from "./record.ts";

/**
 * Counts an ended child in its leaf, a full leaf in its group, and lets the group go on. Safe to repeat.
 * `others` are the indexes of more children of that leaf which ended the same way.
 */
export async function reportToParent(
  engine: Engine,
  { parentId, member, state: { status } }: RunRecord<Ended>,
  others: readonly number[] = [],
): Promise<Look[]> {
  if (!parentId || !member) return [];
  const { group: sk, round, index, total, looksAt } = member;
  const number = Math.floor(index / LEAF_SIZE);
  const report = { [status]: new Set([index, ...others]) };
  const leaf =
    total === 1 ? report : await engine.table.update<Leaf>(leafKey({ parentId, sk, round }, number), { add: report });
  const isFull = endedCount(withLeaf(NO_TALLY, leaf)) === Math.min(LEAF_SIZE, total - number * LEAF_SIZE);
  const wantsLook = looksAt === "any" || (looksAt === "failure" && status !== "succeeded");
  if (!isFull && !wantsLook) return [];

  let group = await engine.table.get<Group>({ pk: runKey(parentId).pk, sk });
  if (group?.round !== round) return [];
  if (isFull) {
    group = await reviseGroup(engine, group, (now) =>
      now.fullLeaves.includes(number)
        ? undefined
        : finishedIfFull(engine, { ...now, fullLeaves: [...now.fullLeaves, number], tally: withLeaf(now.tally, leaf) }),
    );
  }
  // A cancelled group goes on by itself, and a look from each child would only repeat its work.
  return group && (group.finishedAt || (wantsLook && group.cancelledUpTo === undefined))
    ? lookAtGroup(engine, group)
    : [];
}

/** Of children of one leaf, reports those that were settled before their report, in case that never came. */
export async function reportMissed(engine: Engine, children: readonly RunRecord[]): Promise<Look[]> {
  const [first, ...others] = children
    .filter(hasEnded)
    .filter(({ state, member }) => state.status === "succeeded" && member?.auditAt !== undefined);
  if (!first?.parentId || !first.member) return [];
  const group = await engine.table.get<Group>({ pk: runKey(first.parentId).pk, sk: first.member.group });
  // The parent may be gone with its leaves, or another run have its id by now.
  if (!group || group.finishedAt || childId(group, first.member.index) !== first.id) return [];
  return reportToParent(
    engine,
    first,
    others.flatMap(({ member }) => member?.index ?? []),
  );
}
