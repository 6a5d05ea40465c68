import pMap from "p-map";
import type { Key } from "../../aws/table.ts";
import { DAY } from "../../rules/duration.ts";
import { derivedId, timeOf } from "../../rules/ids.ts";
import { toJsonText } from "../../rules/json.ts";
import type { Engine } from "../engine.ts";
import { oldestOpenRun } from "../runs/list.ts";
import type { RunRecord } from "../runs/record.ts";
import { wakeRun } from "../runs/wake.ts";
import { arm, bySweeper, lookAgain, soon } from "../storage/hints.ts";
import { deleteUnchanged, type Item, save, toTtl } from "../storage/items.ts";
import { isInS3, type Payload, storePayload } from "../storage/payloads.ts";

// Events and the runs that wait for them share a partition, their topic. Each side writes its own item and then
// reads the other's, so whichever comes second sees the first.

export interface EventRecord extends Item {
  kind: "event";
  id: string;
  data: Payload;
  /** Set when a key bound to a user sent it: it reaches only that user's runs. */
  user?: string;
  /** The sort key of the last waiter that was woken; none once all have been. */
  wokenUpTo?: string;
}

interface Waiter extends Item {
  runId: string;
  user: string;
}

const EVENTS = "event#";
const WAITERS = "wait#";

export function topicOf(name: string, key: string | undefined): string {
  return `topic#${derivedId(name, key ?? null)}`;
}

const folderOf = (topic: string, id: string): string => `events/${derivedId(topic, id)}/`;

async function storeEvent(
  engine: Engine,
  pk: string,
  fields: Pick<EventRecord, "id" | "user">,
  text: string,
): Promise<void> {
  const data = await storePayload(engine, folderOf(pk, fields.id), text);
  const event: EventRecord = {
    ...fields,
    pk,
    sk: EVENTS + fields.id,
    kind: "event",
    data,
    wokenUpTo: WAITERS,
    dueAt: soon(engine),
  };
  if (await save(engine, event)) await lookAgain(engine, event);
}

/** The id of the first event that was sent with this idempotency key in the last day or so. */
async function idFor(engine: Engine, id: string, ...identity: (string | null)[]): Promise<string> {
  const update = {
    compute: ["#id = if_not_exists(#id, :id)"],
    set: { expiresAt: toTtl(engine.clock.now() + DAY) },
    values: { id },
  };
  return (
    (await engine.table.update<{ id: string }>({ pk: `sent#${derivedId(...identity)}`, sk: "event" }, update))?.id ?? id
  );
}

export async function sendEvent(
  engine: Engine,
  event: { name: string; key?: string; data?: unknown; user?: string; idempotencyKey?: string },
): Promise<string> {
  const { name, key, data = null, user, idempotencyKey } = event;
  const text = toJsonText(data, "data");
  const topic = topicOf(name, key);
  const fresh = engine.newOrder(engine.clock.now());
  const id = idempotencyKey ? await idFor(engine, fresh, topic, user ?? null, idempotencyKey) : fresh;
  // A wait that names no key takes any event of its name.
  for (const each of new Set([topic, topicOf(name, undefined)])) await storeEvent(engine, each, { id, user }, text);
  return id;
}

export function waiterKey(topic: string, run: RunRecord, stepId: string): Key {
  return { pk: topic, sk: WAITERS + derivedId(run.id, stepId) };
}

export async function addEventWaiter(engine: Engine, key: Key, run: RunRecord, until: number): Promise<void> {
  await engine.table.put<Waiter>({ ...key, runId: run.id, user: run.user, expiresAt: toTtl(until + 60_000) });
}

/** The events that this run may take, oldest first. */
export async function* eventsFor(engine: Engine, topic: string, run: RunRecord): AsyncGenerator<EventRecord> {
  const range = { from: EVENTS + run.order, to: `${EVENTS}~` };
  for await (const events of engine.table.pages<EventRecord>({ partition: topic, ...range, limit: 100 }))
    yield* events.filter(({ user = run.user }) => user === run.user);
}

async function wakeNext(engine: Engine, event: EventRecord, from: string): Promise<void> {
  const { items, next } = await engine.table.query<Waiter>({
    partition: event.pk,
    from: `${from}!`,
    to: `${WAITERS}~`,
    limit: 200,
  });
  const wake = async (waiter: Waiter): Promise<void> => {
    if ((event.user ?? waiter.user) === waiter.user) await wakeRun(engine, waiter.runId);
  };
  await pMap(items, wake, { concurrency: 20 });
  const progress = next
    ? { wokenUpTo: String(next.sk), dueAt: soon(engine) }
    : { wokenUpTo: undefined, dueAt: timeOf(event.id) + engine.settings.retentionMs };
  const saved = await save(engine, { ...event, ...progress }, event);
  if (saved) await (next ? lookAgain(engine, saved) : arm(engine, saved));
}

/** An event stays while any run that was created before it is unfinished, since that run may yet wait for it. */
async function expire(engine: Engine, event: EventRecord): Promise<void> {
  const now = engine.clock.now();
  const horizon = await engine.memory.recall(
    "oldest open run",
    60_000,
    async () => (await oldestOpenRun(engine))?.createdAt ?? now,
  );
  if (horizon <= timeOf(event.id)) {
    await save(engine, { ...event, dueAt: Math.max(now + engine.settings.retentionMs, bySweeper(engine)) }, event);
    return;
  }
  if (isInS3(event.data)) await engine.blobs.deleteUnder(folderOf(event.pk, event.id));
  await deleteUnchanged(engine, event);
}

export async function lookAtEvent(engine: Engine, event: EventRecord, isDue: boolean): Promise<void> {
  if (event.wokenUpTo !== undefined) await wakeNext(engine, event, event.wokenUpTo);
  else if (isDue) await expire(engine, event);
}
