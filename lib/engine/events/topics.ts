import type { Key } from "../../aws/table.ts";
import { DAY } from "../../rules/duration.ts";
import { derivedId, orderAt, shardOf, timeOf } from "../../rules/ids.ts";
import { LIMITS } from "../../rules/limits.ts";
import type { Engine } from "../engine.ts";
import type { RunRecord } from "../runs/record.ts";
import { type Item, toTtl } from "../storage/items.ts";
import type { Payload } from "../storage/payloads.ts";

// Events and the runs that wait for them meet in a topic. Each side writes its own row and then reads the other's,
// so whichever comes second sees the first.

/** An event as a topic holds it. */
export interface EventRow extends Item {
  /** Its order, which is its id too unless a run sent it. */
  id: string;
  data: Payload;
  /** It reaches only this user's runs. */
  user?: string;
}

export interface Waiter extends Item {
  runId: string;
  user: string;
  /** The first format's workers read a topic's first partition only. */
  readsAll?: true;
  /** The run is to be cancelled, not woken. */
  cancels?: true;
}

export interface Topic {
  /** Its first partition, which has all its waiters. */
  pk: string;
  /** Where the events go that come too fast for that. */
  overflow: string[];
}

export const EVENTS = "event#";
export const WAITERS = "wait#";

/** Part of the stored format. Each takes 250 events a second of up to 2 KB, and their deletion. */
const OVERFLOW_SHARDS = 8;

/** One name and key, or with no key, all the events of a name. */
export function topicOf(name: string, key: string | undefined): Topic {
  const pk = `topic#${derivedId(name, key ?? null)}`;
  const overflow = Array.from({ length: key === undefined ? OVERFLOW_SHARDS : 0 }, (_, shard) => `${pk}#${shard}`);
  return { pk, overflow };
}

/** `event` is JSON text of a name and key, as a step holds it. */
export function topicAt(event: string): Topic {
  const { name, key } = JSON.parse(event);
  return topicOf(name, key ?? undefined);
}

/** Of one name: in all, and in one process, which past that need not ask. */
const QUIET_PER_SECOND = { all: 10, own: 2 };

async function isQuiet(engine: Engine, partition: string): Promise<boolean> {
  const sent = await engine.memory.recall(`events of ${partition}`, 1000, async () => ({ count: 0 }));
  if (++sent.count > QUIET_PER_SECOND.own) return false;
  const lastSecond = { from: EVENTS + orderAt(engine.time.now() - 1000), to: `${EVENTS}~` };
  const { items } = await engine.table.query({ partition, ...lastSecond, limit: QUIET_PER_SECOND.all });
  return items.length < QUIET_PER_SECOND.all;
}

/** A quiet name stays in the first partition, where the workers of a rollback find it too. */
export async function partitionFor(engine: Engine, { pk, overflow }: Topic, order: string): Promise<string> {
  if (overflow.length === 0 || (await isQuiet(engine, pk))) return pk;
  return overflow[shardOf(order, overflow.length)] ?? pk;
}

// An event's order is taken before its row is written, so the row may appear among those that a run has read. Within
// `PROMPT_MS` that is usual, and readers go back so far. A later one leaves a mark, which sends them back to the start.

const PROMPT_MS = 2 * LIMITS.clockSkewMs;
export const LATE_MARK_MS = DAY;

const lateKey = (pk: string): Key => ({ pk, sk: "late" });

/** Call it once the event's rows are written. */
export async function markIfLate(engine: Engine, order: string, topics: readonly Pick<Topic, "pk">[]): Promise<void> {
  const now = engine.time.now();
  if (now <= timeOf(order) + PROMPT_MS) return;
  const mark = { rev: engine.newToken(), expiresAt: toTtl(now + 2 * LATE_MARK_MS) };
  await Promise.all(topics.map(({ pk }) => engine.table.put({ ...lateKey(pk), ...mark })));
}

/** Differs after each late event, for `LATE_MARK_MS` at least. */
export async function readLateMark(engine: Engine, { pk }: Topic): Promise<string | undefined> {
  return (await engine.table.get<Item>(lateKey(pk)))?.rev;
}

/** A read that began at this instant has missed no event before this order, but for late ones. */
export function settledBy(readAt: number): string {
  return orderAt(readAt - PROMPT_MS - LIMITS.clockSkewMs);
}

/** With no step, of the run itself. */
export function waiterKey({ pk }: Pick<Topic, "pk">, run: RunRecord, stepId: string | null): Key {
  return { pk, sk: WAITERS + derivedId(run.id, stepId) };
}

export async function addEventWaiter(
  engine: Engine,
  key: Key & Pick<Waiter, "cancels">,
  { id: runId, user }: RunRecord,
  until: number,
): Promise<void> {
  await engine.table.put<Waiter>({ ...key, runId, user, readsAll: true, expiresAt: toTtl(until + 60_000) });
}

/**
 * The order from which a topic's events count for a run that begins to listen now. A sender's clock may be behind
 * the one that made the run, so whatever is not in the topic yet counts, even if it seems older than the run.
 */
export async function listenFrom(engine: Engine, topic: Topic, run: RunRecord): Promise<string> {
  const { createdAt, startedAt = createdAt } = run;
  const created = startedAt < createdAt ? orderAt(startedAt) : run.order;
  const earliest = orderAt(createdAt - LIMITS.clockSkewMs);
  if (engine.time.now() > createdAt + 2 * LIMITS.clockSkewMs || created <= earliest) return created;
  const range = { from: EVENTS + earliest, to: EVENTS + created, descending: true, limit: 1 };
  const pages = await Promise.all(
    [topic.pk, ...topic.overflow].map((partition) => engine.table.query<EventRow>({ partition, ...range })),
  );
  return [earliest, ...pages.flatMap(({ items }) => items.map(({ id }) => `${id}!`))].sort().at(-1) ?? earliest;
}

async function* rowsOf(engine: Engine, partition: string, from: string): AsyncGenerator<EventRow, undefined> {
  const range = { from: EVENTS + from, to: `${EVENTS}~` };
  for await (const rows of engine.table.pages<EventRow>({ partition, ...range, limit: 100 })) yield* rows;
}

/** The events that this run may take, oldest first. */
export async function* eventsFor(engine: Engine, topic: Topic, run: RunRecord, from: string): AsyncGenerator<EventRow> {
  const readers = [topic.pk, ...topic.overflow].map((partition) => rowsOf(engine, partition, from));
  const heads = await Promise.all(readers.map(async (reader) => (await reader.next()).value));
  for (;;) {
    const [oldest] = heads.filter((head) => head !== undefined).sort((a, b) => (a.id < b.id ? -1 : 1));
    if (!oldest) return;
    // The event that started the run, and gave it its order, seems later than that start to a clock that is behind.
    const isCause = run.event !== undefined && run.order.startsWith(oldest.id);
    if ((oldest.user ?? run.user) === run.user && !isCause) yield oldest;
    // One event can be in two partitions.
    for (const [at, reader] of readers.entries())
      if (heads[at]?.id === oldest.id) heads[at] = (await reader.next()).value;
  }
}
