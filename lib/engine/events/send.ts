import { FORMAT_VERSION } from "../../aws/table.ts";
import type { EventToSend } from "../../function/context.ts";
import { DAY } from "../../rules/duration.ts";
import { derivedId } from "../../rules/ids.ts";
import { isRecord, toJsonText } from "../../rules/json.ts";
import { checkBytes, LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import { checkNames, checkText } from "../../rules/text.ts";
import { EVENT_KEY_LENGTH, EVENT_NAME_LENGTH } from "../../rules/triggers.ts";
import type { Engine } from "../engine.ts";
import { lookAgain, soon } from "../storage/hints.ts";
import { save, toTtl } from "../storage/items.ts";
import { isLarge, storePayload } from "../storage/payloads.ts";
import { beforeWaiters, eventKey, folderOf, listKeysOf, rowOf, type SentEvent } from "./record.ts";
import { markIfLate, partitionFor, topicOf } from "./topics.ts";

export interface CheckedEvent {
  name: string;
  key?: string;
  /** JSON text. */
  data?: string;
}

export interface Sender extends Pick<SentEvent, "user" | "senderId" | "depth"> {
  /** Given where the event could be sent twice. */
  id?: string;
  idempotencyKey?: string;
}

export function checkEvent(event: EventToSend): CheckedEvent {
  if (!isRecord(event)) throw new Refusal(400, "sendEvent takes one object: { name, key?, data? }");
  checkNames("sendEvent", event, ["name", "key", "data"]);
  const data = event.data === undefined ? undefined : toJsonText(event.data, "data");
  checkBytes("The event's data", Buffer.byteLength(data ?? ""), LIMITS.resultBytes);
  return {
    name: checkText("name", event.name, EVENT_NAME_LENGTH),
    key: event.key == null ? undefined : checkText("key", event.key, EVENT_KEY_LENGTH),
    data,
  };
}

/** The id of the event that was sent with this idempotency key less than a day ago, or else `id`. */
async function idFor(engine: Engine, id: string, ...identity: (string | null)[]): Promise<string> {
  const key = { pk: `sent#${derivedId(...identity)}`, sk: "event" };
  for (;;) {
    const now = engine.time.now();
    // TTL may be days late.
    const isFree = { when: "attribute_not_exists(#pk) OR #expiresAt <= :now", values: { now: now / 1000 } };
    if (await engine.table.put({ ...key, id, expiresAt: toTtl(now + DAY) }, isFree)) return id;
    const first = await engine.table.get<{ id: string }>(key);
    if (first) return first.id;
  }
}

/** Once this returns, every wait finds the event. The clock starts its runs and wakes its waiters. */
export async function sendEvent(engine: Engine, { name, key, data }: CheckedEvent, sender: Sender): Promise<string> {
  const { user, senderId, depth, idempotencyKey } = sender;
  // A wait that names no key takes any event of its name.
  const topics = [...new Set([key, undefined])].map((each) => topicOf(name, each));
  const fresh = engine.newOrder(engine.time.now());
  const order = idempotencyKey
    ? await idFor(engine, fresh, topicOf(name, key).pk, user ?? null, idempotencyKey)
    : fresh;
  const id = sender.id ?? order;
  const place = { ...eventKey(id), id };
  // The data of a repeat may differ, and nothing would delete it from S3.
  const first = order !== fresh && isLarge(data) ? await engine.table.get<SentEvent>(place) : undefined;
  const draft: SentEvent = {
    ...place,
    ...listKeysOf(id, user),
    v: FORMAT_VERSION,
    kind: "event",
    order,
    about: JSON.stringify({ name, key: key ?? null }),
    data: first ? first.data : data && (await storePayload(engine, folderOf(place), data)),
    user,
    senderId,
    depth,
    rowsIn: await Promise.all(topics.map((topic) => partitionFor(engine, topic, order))),
    reached: topics.map(({ pk }) => beforeWaiters(pk)),
    dueAt: soon(engine),
  };
  const event = (await save(engine, draft)) ?? (await engine.table.get<SentEvent>(draft));
  // A sender that repeats itself may have died halfway.
  if (event && !event.started) {
    await Promise.all(event.rowsIn.map((pk) => engine.table.put(rowOf(event, pk))));
    await markIfLate(engine, event.order, topics);
    await lookAgain(engine, event);
  }
  return id;
}
