import pMap from "p-map";
import type { Bookmark, Key } from "../../aws/table.ts";
import type { Engine } from "../engine.ts";
import { dueHint, LOOKAHEAD_MS, queueName, sendHints } from "../storage/hints.ts";
import { BUSY_SHARDS, type Item, save, shardsOf } from "../storage/items.ts";
import { type Resent, resend } from "./resend.ts";
import { Search, type SearchPlace, STRAGGLER_MS } from "./stragglers.ts";

/** How far the sweeper has come in one shard. */
interface Place extends SearchPlace {
  /** Hints were sent for all that is due up to this instant, and then up to this row. */
  sentUpTo: number;
  sentAfter?: Bookmark;
}

export interface Beat extends Item {
  at: number;
  /** JSON text of each shard's place. */
  places: string;
  /** JSON text of each queue's `probes`. */
  probes?: string;
}

export const BEAT_KEY: Key = { pk: "sweeper", sk: "beat" };

const PAGE_ROWS = 1000;
const RESERVE_MS = 40_000;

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
  } while (after && engine.time.now() < stopAt);
  return after ? { sentUpTo: from - 1, sentAfter: after } : { sentUpTo: to };
}

/** The one mechanism behind long delays, sleeps, dead workers, lost messages and missed ticks. */
export async function sweep(engine: Engine, deadline: number): Promise<void> {
  const now = engine.time.now();
  const beat = await engine.table.get<Beat>(BEAT_KEY);
  const known: Place[] = JSON.parse(beat?.places ?? "[]");
  const lastProbes = new Map<string, string[]>(JSON.parse(beat?.probes ?? "[]"));
  const stopAt = deadline - RESERVE_MS;
  const search = new Search(engine, now, stopAt);
  const sweepShard = async (partition: string, shard: number): Promise<Place> => {
    const place = known[shard] ?? { sentUpTo: 0 };
    const [timers, searched] = await Promise.all([
      sendTimers(engine, partition, place, now, stopAt),
      search.inShard(shard, place),
    ]);
    return { ...timers, ...searched };
  };
  const places = await pMap(shardsOf("due", BUSY_SHARDS), sweepShard, { concurrency: 16 });
  const resent = await pMap(
    Map.groupBy(search.found.values(), ({ hint }) => queueName(hint.queue)),
    async ([queue, stragglers]): Promise<[string, Resent]> => [
      queue,
      await resend(engine, queue, stragglers, lastProbes.get(queue)),
    ],
    { concurrency: 4 },
  );
  const probes = resent.length > 0 ? JSON.stringify(resent.map(([queue, { probes }]) => [queue, probes])) : undefined;
  await save<Beat>(engine, { ...BEAT_KEY, at: now, places: JSON.stringify(places), probes }, beat);
  engine.measure({
    Sweeps: 1,
    OldestQueuedSeconds: Math.round((now - Math.min(now, ...resent.map(([, { since }]) => since))) / 1000),
  });
}
