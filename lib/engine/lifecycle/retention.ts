import type { Key } from "../../aws/table.ts";
import { HOUR } from "../../rules/duration.ts";
import type { Engine } from "../engine.ts";
import { topicAt, waiterKey } from "../events/topics.ts";
import { leafKeysOfAllRounds, readGroups } from "../joins/record.ts";
import { type Ended, endOf, hasEnded, hasObjects, isDeleting, type RunRecord, runFolder } from "../runs/record.ts";
import { getRun, reviseRun, saveRun } from "../runs/stored.ts";
import { atStage, expiryOf } from "../runs/transitions.ts";
import { bySweeper, soon } from "../storage/hints.ts";
import { deleteUnchanged } from "../storage/items.ts";
import { settleFirst } from "./settle.ts";

/** A row in a run's partition, with what it has if it is a step that waits for an event. */
type Part = Key & { id: string; status?: string; event?: string };

function waitersOf(run: RunRecord, parts: Part[]): Key[] {
  return parts.flatMap(({ id, status, event }) =>
    status === "waiting" && event ? waiterKey(topicAt(event), run, JSON.parse(id)) : [],
  );
}

/** Removes a run marked `deleting`. The run goes last, so that a crash leaves it due and nothing orphaned. */
export async function purge(engine: Engine, run: RunRecord<Ended>): Promise<void> {
  const groups = run.hasGroups ? await readGroups(engine, run.id) : [];
  const stillWritten = (run.busyUntil ?? 0) > engine.time.now() || groups.some((group) => !group.finishedAt);
  if (stillWritten || run.undoing) {
    await saveRun(engine, atStage(run, { stage: "deleting", dueAt: bySweeper(engine) }), run);
    return;
  }
  await engine.table.deleteMany(groups.flatMap(leafKeysOfAllRounds));
  if (run.hasParts) {
    for await (const rows of engine.table.pages<Part>({ partition: run.pk })) {
      const parts = rows.filter(({ sk }) => sk !== run.sk);
      await engine.table.deleteMany(waitersOf(run, parts));
      await engine.table.deleteMany(parts);
    }
  }
  if (hasObjects(run)) await engine.blobs.deleteUnder(runFolder(run.id));
  await deleteUnchanged(engine, run);
}

/** Deletes an ended run with its steps, logs and files. False if it was retried first. */
export async function deleteRun(engine: Engine, known: RunRecord): Promise<boolean> {
  if (!hasEnded(known)) return false;
  const { item, changed } = await reviseRun(engine, await settleFirst(engine, known), (run) =>
    hasEnded(run) && run.state.stage === "settled"
      ? atStage(run, { stage: "deleting", dueAt: soon(engine) })
      : undefined,
  );
  if (changed && item && hasEnded(item)) await purge(engine, item);
  return changed;
}

/** The parent that may yet need this run: one that is unfinished, or could be retried and would then repeat its work. */
export async function parentThatNeeds(
  engine: Engine,
  run: Pick<RunRecord, "parentId">,
): Promise<RunRecord | undefined> {
  const parent = run.parentId ? await getRun(engine, run.parentId) : undefined;
  return !parent || isDeleting(parent) || parent.state.status === "succeeded" ? undefined : parent;
}

export async function expire(engine: Engine, run: RunRecord<Ended>): Promise<void> {
  const parent = await parentThatNeeds(engine, run);
  if (!parent) {
    await deleteRun(engine, run);
    return;
  }
  // An unfinished parent may end at any moment, long before its own next look.
  const keptUntil = Math.max(expiryOf(engine, parent), endOf(parent)?.dueAt ?? 0, engine.time.now() + HOUR);
  await saveRun(engine, atStage(run, { stage: "settled", dueAt: keptUntil + 1000 }), run);
}
