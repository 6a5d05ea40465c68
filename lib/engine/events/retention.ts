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

/** Else one run that never ends would keep every event. This much covers the longest delay, sleep or wait. */
const lastHeardAt = ({ order }: SentEvent): number => timeOf(order) + LIMITS.waitMs + LIMITS.clockSkewMs;

async function isNeeded(engine: Engine, event: SentEvent): Promise<boolean> {
  const { order, user, senderId } = event;
  // It would send it again on a replay. The lists of runs are not asked, since they miss one that moves between them.
  const sender = senderId === undefined ? undefined : await getRun(engine, senderId);
  if (sender && sender.state.status !== "succeeded") return true;
  if (engine.time.now() >= lastHeardAt(event)) return false;
  const createdBy = timeOf(order) + LIMITS.clockSkewMs;
  if (!(await mayListen(engine, createdBy, undefined))) return false;
  return user === undefined || user === DEFAULT_USER || mayListen(engine, createdBy, user);
}

/** Deletes an event whose retention is over, unless a run may need it. The event goes last, so that it stays due. */
export async function expireEvent(engine: Engine, event: SentEvent): Promise<void> {
  if (await isNeeded(engine, event)) {
    const now = engine.time.now();
    const nextAt = Math.min(
      now + engine.settings.retentionMs,
      now < lastHeardAt(event) ? lastHeardAt(event) : Infinity,
    );
    await save(engine, toStored({ ...event, dueAt: Math.max(nextAt, bySweeper(engine)) }), event);
    return;
  }
  await engine.table.deleteMany(event.rowsIn.map((pk) => rowOf(event, pk)));
  if (isInS3(event.data)) await engine.blobs.deleteUnder(folderOf(event));
  await deleteUnchanged(engine, event);
}
