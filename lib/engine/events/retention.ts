import { DEFAULT_USER } from "../../rules/catalog.ts";
import { MINUTE } from "../../rules/duration.ts";
import { timeOf } from "../../rules/ids.ts";
import { LIMITS } from "../../rules/limits.ts";
import type { Engine } from "../engine.ts";
import { oldestRunThatMayGoOn } from "../runs/list.ts";
import { getRun } from "../runs/stored.ts";
import { bySweeper } from "../storage/hints.ts";
import { deleteUnchanged, save } from "../storage/items.ts";
import { isInS3 } from "../storage/payloads.ts";
import { folderOf, rowOf, type SentEvent, toStored } from "./record.ts";

/** Whether a run of that age is unfinished or can be retried, and so may yet wait for an event. */
async function mayListen(engine: Engine, createdBy: number, user: string | undefined): Promise<boolean> {
  const oldest = await engine.memory.recall(`oldest run ${user ?? ""}`, MINUTE, () =>
    oldestRunThatMayGoOn(engine, user),
  );
  return oldest !== undefined && oldest.createdAt <= createdBy;
}

async function isNeeded(engine: Engine, { order, user, senderId }: SentEvent): Promise<boolean> {
  const sentAt = timeOf(order);
  // Else one run that never ends would keep every event. This much covers the longest delay, sleep or wait.
  if (engine.clock.now() > sentAt + LIMITS.waitMs + LIMITS.clockSkewMs) {
    // Its sender would send it again on a replay.
    const sender = senderId === undefined ? undefined : await getRun(engine, senderId);
    return sender !== undefined && sender.state.status !== "succeeded";
  }
  const createdBy = sentAt + LIMITS.clockSkewMs;
  if (!(await mayListen(engine, createdBy, undefined))) return false;
  return user === undefined || user === DEFAULT_USER || mayListen(engine, createdBy, user);
}

/** Deletes an event whose retention is over, unless a run may need it. The event goes last, so that it stays due. */
export async function expireEvent(engine: Engine, event: SentEvent): Promise<void> {
  if (await isNeeded(engine, event)) {
    const dueAt = Math.max(engine.clock.now() + engine.settings.retentionMs, bySweeper(engine));
    await save(engine, toStored({ ...event, dueAt }), event);
    return;
  }
  await engine.table.deleteMany(event.rowsIn.map((pk) => rowOf(event, pk)));
  if (isInS3(event.data)) await engine.blobs.deleteUnder(folderOf(event));
  await deleteUnchanged(engine, event);
}
