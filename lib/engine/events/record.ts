import type { Key } from "../../aws/table.ts";
import { derivedId } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { type Item, LIST_SHARDS, sharded, shardsOf } from "../storage/items.ts";
import { type ListPage, type Reading, readListings } from "../storage/listing.ts";
import type { Payload } from "../storage/payloads.ts";
import { EVENTS, type EventRow, WAITERS } from "./topics.ts";

/** An accepted event. It is due until it has started its runs and reached its waiters, and then to be deleted. */
export interface SentEvent extends Item {
  kind: "event";
  id: string;
  order: string;
  /** JSON text of its name and key. */
  about: string;
  data?: Payload;
  user?: string;
  /** The run that sent it, and how many runs in a line lead to those that it starts. */
  senderId?: string;
  depth?: number;
  /** The partitions of topics that hold a row for it. */
  rowsIn: string[];
  /** The functions of which it has started a run. Nothing before it has. */
  started?: string[];
  /** For each topic whose waiters are not all reached, the last that was. */
  reached?: Key[];
  allKey?: string;
  userKey?: string;
}

/** In the first format an event is its row in a topic, once for its name and once for its key. */
export interface FirstEvent extends EventRow {
  kind: "event";
  wokenUpTo?: string;
}

export function fromStored(item: SentEvent | FirstEvent): SentEvent {
  if ("about" in item) return item;
  const { wokenUpTo, ...event } = item;
  const reached = wokenUpTo === undefined ? undefined : [{ pk: item.pk, sk: wokenUpTo }];
  return { ...event, order: item.id, about: "{}", rowsIn: [], started: [], reached };
}

/** An event that is its own row stays as the first format's code knows it. */
export function toStored(event: SentEvent): SentEvent | FirstEvent {
  if (!event.sk.startsWith(EVENTS)) return event;
  const { order, about, rowsIn, started, reached, data = "null", ...first } = event;
  return { ...first, data, wokenUpTo: reached?.[0]?.sk };
}

export const eventKey = (id: string): Key => ({ pk: `event#${id}`, sk: "event" });
export const beforeWaiters = (pk: string): Key => ({ pk, sk: WAITERS });

export function folderOf({ pk, id }: Pick<SentEvent, "pk" | "id">): string {
  return `events/${derivedId(pk, id)}/`;
}

export function aboutOf(event: SentEvent): { name: string; key: string | null } {
  return JSON.parse(event.about);
}

export function rowOf({ order, data = "null", user }: SentEvent, pk: string): EventRow {
  return { pk, sk: EVENTS + order, id: order, data, user };
}

export function runIdFor(eventId: string, functionName: string): string {
  return derivedId("event", eventId, functionName);
}

// No function or user has a list of these names.
const ALL = "events";
const listOf = (user: string): string => `events#${derivedId(user)}`;

export function listKeysOf(id: string, user: string | undefined): Pick<SentEvent, "allKey" | "userKey"> {
  return { allKey: sharded(ALL, id, LIST_SHARDS), userKey: user && sharded(listOf(user), id, LIST_SHARDS) };
}

export function listEvents(engine: Engine, user: string | undefined, reading: Reading): Promise<ListPage<SentEvent>> {
  const partitions = shardsOf(user === undefined ? ALL : listOf(user), LIST_SHARDS);
  return readListings(engine, [{ index: user === undefined ? "all" : "byUser", partitions }], reading, () => true);
}
