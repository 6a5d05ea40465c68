import pMap from "p-map";
import { FORMAT_VERSION } from "../../aws/table.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";
import { reviseGroup } from "../joins/group.ts";
import { type Group, readGroups } from "../joins/record.ts";
import { changeRun, type RunChange } from "../runs/change.ts";
import { hasEnded, isDeleting, type RunRecord } from "../runs/record.ts";
import { queued } from "../runs/transitions.ts";
import { lookAgain } from "../storage/hints.ts";

async function setPaused(
  engine: Engine,
  known: RunRecord,
  isPaused: boolean,
): Promise<RunChange & { item: RunRecord }> {
  const { item, ...change } = await changeRun(engine, known, (run) => {
    if (hasEnded(run) || isPaused === Boolean(run.paused)) return undefined;
    const next = { ...run, paused: isPaused || undefined };
    // A pause takes a queued run out of line. Going on is a wake, since one may have been passed over meanwhile.
    const isMoved = run.state.status === (isPaused ? "queued" : "waiting") && run.result === undefined;
    const moved = isMoved ? queued(engine, next) : next;
    return isMoved && moved.state.status === "queued"
      ? { ...moved, state: { ...moved.state, isResumed: true } }
      : moved;
  });
  if (!item || isDeleting(item)) throw new Refusal(404, `Run ${known.id} was deleted`);
  if (hasEnded(item)) throw new Refusal(409, `Run ${item.id} has ended already: it is ${item.state.status}`);
  return { ...change, item };
}

async function unfinishedGroups(engine: Engine, run: RunRecord): Promise<Group[]> {
  return run.hasGroups ? (await readGroups(engine, run.id)).filter(({ finishedAt }) => !finishedAt) : [];
}

/** The run starts no further step, attempt or child. What is under way goes on to its end. */
export async function pauseRun(engine: Engine, known: RunRecord): Promise<RunRecord> {
  const { item } = await setPaused(engine, known, true);
  // A group that is opened after this read looks at its parent anyway, before its first child.
  const heed = (group: Group): Group | undefined =>
    group.heedsPause || group.started === group.total ? undefined : { ...group, heedsPause: true, v: FORMAT_VERSION };
  await pMap(await unfinishedGroups(engine, item), (group) => reviseGroup(engine, group, heed), { concurrency: 10 });
  return item;
}

export async function resumeRun(engine: Engine, known: RunRecord): Promise<RunRecord> {
  const { item, looks } = await setPaused(engine, known, false);
  // If these are lost, a group that was held back is still due every few minutes.
  await lookAgain(engine, ...looks, ...(await unfinishedGroups(engine, item)));
  return item;
}
