import pMap from "p-map";
import type { Bookmark, Key } from "../../aws/table.ts";
import { timeOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { LISTS } from "../runs/lists.ts";
import { readRuns } from "../runs/stored.ts";
import { dueHint, type Hint, LOOKAHEAD_MS, queueName, sendHints } from "../storage/hints.ts";
import { BUSY_SHARDS, type Item, save, shardsOf } from "../storage/items.ts";

/** How far the sweeper has come in one shard. */
interface Place {
  /** Hints were sent for all that is due up to this instant, and then up to this row. */
  sentUpTo: number;
  sentAfter?: Bookmark;
  /** Where the search for stragglers goes on, while there are more than one sweep reads. */
  overdueAfter?: Bookmark;
  queuedAfter?: Bookmark;
}

export interface Beat extends Item {
  at: number;
  /** JSON text of each shard's place. */
  places: string;
  /** It found more work with no hint than a backlog explains, so the next sweep searches further. */
  hasFoundLosses?: boolean;
}

export const BEAT_KEY: Key = { pk: "sweeper", sk: "beat" };

/** Work that has waited this long may have lost its hint. */
export const STRAGGLER_MS = 20_000;
const PAGE_ROWS = 1000;
/** Of a backlog that looks honest, only this much of each shard is read in one sweep. */
const GLANCE_ROWS = 100;

/** Sent again for each queue whatever its depth, so that a backlog that never ends cannot hide a lost hint. */
const MIN_RESENDS = 10;
const RESERVE_MS = 40_000;

interface Straggler {
  hint: Hint;
  since: number;
  isQueued?: boolean;
}

/** Sends a timer for all that has come within reach since the last sweep, or as much as time allows. */
async function sendTimers(
  engine: Engine,
  partition: string,
  place: Place,
  now: number,
  stopAt: number,
): Promise<Place> {
  // What fell due while the sweeper was silent is left to the search for stragglers.
  const from = place.sentAfter ? place.sentUpTo + 1 : Math.max(place.sentUpTo + 1, now - STRAGGLER_MS);
  const to = Math.max(now + LOOKAHEAD_MS, Number(place.sentAfter?.dueAt ?? 0));
  let after = place.sentAfter;
  do {
    const page = await engine.table.query<Item>({ index: "due", partition, from, to, after, limit: PAGE_ROWS });
    await sendHints(engine, page.items.map(dueHint));
    after = page.next;
  } while (after && engine.clock.now() < stopAt);
  return after ? { sentUpTo: from - 1, sentAfter: after } : { sentUpTo: to };
}

async function findStragglers(
  engine: Engine,
  shard: number,
  place: Place,
  now: number,
  limit: number,
): Promise<{ found: Straggler[]; place: Partial<Place> }> {
  const before = now - STRAGGLER_MS;
  // DynamoDB refuses a bookmark outside the range, which a clock that is behind would give.
  const overdueAfter = Number(place.overdueAfter?.dueAt) <= before ? place.overdueAfter : undefined;
  const queuedList = `${LISTS.status("queued").name}#${shard}`;
  const [overdue, queued] = await Promise.all([
    engine.table.query<Item>({
      index: "due",
      partition: `due#${shard}`,
      to: before,
      after: overdueAfter,
      limit,
    }),
    engine.table.query<Key & { order: string; functionName: string }>({
      index: "byStatus",
      partition: queuedList,
      after: place.queuedAfter,
      limit,
    }),
  ]);
  const found = [
    ...overdue.items.map((item) => ({ hint: dueHint(item), since: item.dueAt ?? 0 })),
    ...queued.items.map(({ pk, sk, order, functionName }) => ({
      hint: { pk, sk, queue: functionName },
      since: timeOf(order),
      isQueued: true,
    })),
  ];
  return {
    found: found.filter(({ since }) => since <= before),
    place: { overdueAfter: overdue.next, queuedAfter: queued.next },
  };
}

/**
 * Sends again only as many as the queue's depth cannot account for, oldest first: an honest backlog is left alone.
 * The depth counts double, since the queue went on draining while they were read. `since` is of the oldest.
 */
async function resend(
  engine: Engine,
  queue: string,
  stragglers: Straggler[],
): Promise<{ since: number; count: number }> {
  const depth = (await engine.queues.depth(queue)) ?? 0;
  const oldest = stragglers
    .sort((a, b) => a.since - b.since)
    .slice(0, Math.max(MIN_RESENDS, stragglers.length - 2 * depth));
  await sendHints(
    engine,
    oldest.map(({ hint }) => hint),
  );
  // Runs are listed by their creation, which for one that has just woken from a long sleep is no sign of a backlog.
  const runs = await readRuns(
    engine,
    oldest.flatMap(({ hint, isQueued }) => (isQueued ? hint : [])).slice(0, MIN_RESENDS),
  );
  const queuedSince = runs.flatMap((run) =>
    run?.state.status === "queued" && !run.state.parkedAt ? (run.state.since ?? run.createdAt) : [],
  );
  const since = Math.min(...queuedSince, oldest.find(({ isQueued }) => !isQueued)?.since ?? engine.clock.now());
  return { since, count: oldest.length };
}

/** The one mechanism behind long delays, sleeps, dead workers, lost messages and missed ticks. */
export async function sweep(engine: Engine, deadline: number): Promise<void> {
  const now = engine.clock.now();
  const beat = await engine.table.get<Beat>(BEAT_KEY);
  const known: Place[] = JSON.parse(beat?.places ?? "[]");
  const stragglers: Straggler[] = [];
  const sweepShard = async (partition: string, shard: number): Promise<Place> => {
    const place = known[shard] ?? { sentUpTo: 0 };
    const [timers, search] = await Promise.all([
      sendTimers(engine, partition, place, now, deadline - RESERVE_MS),
      findStragglers(engine, shard, place, now, beat?.hasFoundLosses ? PAGE_ROWS : GLANCE_ROWS),
    ]);
    stragglers.push(...search.found);
    return { ...timers, ...search.place };
  };
  const places = await pMap(shardsOf("due", BUSY_SHARDS), sweepShard, { concurrency: 16 });
  const byQueue = Map.groupBy(stragglers, ({ hint }) => queueName(hint.queue));
  const resent = await pMap(byQueue, ([queue, ofQueue]) => resend(engine, queue, ofQueue), { concurrency: 4 });
  const hasFoundLosses = resent.some(({ count }) => count > MIN_RESENDS);
  await save<Beat>(engine, { ...BEAT_KEY, at: now, places: JSON.stringify(places), hasFoundLosses }, beat);
  engine.measure({
    Sweeps: 1,
    OldestQueuedSeconds: Math.round((now - Math.min(now, ...resent.map(({ since }) => since))) / 1000),
  });
}
