import type { Engine } from "../engine.ts";
import { type Ended, type RunRecord, runKey } from "../runs/record.ts";
import type { Look } from "../storage/hints.ts";
import { finishedIfFull, reviseGroup } from "./group.ts";
import { lookAtGroup } from "./look.ts";
import { endedCount, type Group, LEAF_SIZE, type Leaf, leafKey, NO_TALLY, withLeaf } from "./record.ts";

/** Counts an ended child in its leaf, a full leaf in its group, and lets the group go on. Safe to repeat. */
export async function reportToParent(
  engine: Engine,
  { parentId, member, state: { status } }: RunRecord<Ended>,
): Promise<Look[]> {
  if (!parentId || !member) return [];
  const { group: sk, round, index, total, looksAt } = member;
  const number = Math.floor(index / LEAF_SIZE);
  const report = { [status]: new Set([index]) };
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
