import pMap from "p-map";
import type { Key, Query } from "../../aws/table.ts";
import { orderAt } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { BUSY_SHARDS, shardsOf } from "../storage/items.ts";
import type { RunItem } from "./item.ts";
import { LISTS } from "./lists.ts";
import type { Running, RunRecord } from "./record.ts";

// A move to the running list and to `due`, and out again, costs five write units. So a run that has just become ready
// lingers in the lists that it was in, where the sweeper sees it too, and whoever asks for running runs looks there.

const LINGER_MS = 5000;
/** Beyond that, for the next heartbeat and its write. */
const SLACK_MS = 2000;

const SHORT_SHARD_ROWS = 10;
const RECENT_SHARD_ROWS = 1000;
/** In all shards, more runs than a usual account has at work. */
const FUNCTION_SHARD_ROWS = 50;

type Row = Key & Pick<Partial<RunItem>, "functionName" | "dueQueue">;

/** Whether its heartbeat should move it to the running list. One that waited in a backlog could not be found otherwise. */
export function hasLingered({ state, createdAt }: RunRecord<Running>, now: number): boolean {
  return !state.isLong && now >= (state.listed?.dueAt ?? createdAt) + LINGER_MS;
}

/** Its heartbeat would have moved it by now, so its worker is dead or spins. Left there, it would pass for a straggler. */
export function isStranded({ state }: RunRecord<Running>, now: number): boolean {
  return !state.isLong && now >= state.leasedAt + LINGER_MS + SLACK_MS;
}

/** All rows of a short shard. Of a long one, each function's first from `since` on, since those start first. */
async function candidatesIn(engine: Engine, query: Query, since: string | number): Promise<Key[]> {
  const page = await engine.table.query<Row>({ ...query, limit: SHORT_SHARD_ROWS });
  if (!page.next) return page.items;
  const { items } = await engine.table.query<Row>({ ...query, from: since, limit: RECENT_SHARD_ROWS });
  const byFunction = Map.groupBy(items, ({ functionName, dueQueue }) => functionName ?? dueQueue);
  return [...byFunction.values()].flatMap((rows) => rows.slice(0, FUNCTION_SHARD_ROWS));
}

/** The running runs that are in the queued list, and unless `onlyQueued` those in the delayed and waiting lists. */
export async function readLingering(engine: Engine, { onlyQueued = false } = {}): Promise<RunItem[]> {
  const now = engine.time.now();
  const since = now - LINGER_MS - SLACK_MS;
  const { name, shards } = LISTS.status("queued");
  const reads = [
    ...shardsOf(name, shards).map(
      (partition) => () => candidatesIn(engine, { index: "byStatus", partition }, orderAt(since)),
    ),
    ...shardsOf("due", onlyQueued ? 0 : BUSY_SHARDS).map(
      (partition) => () => candidatesIn(engine, { index: "due", partition, to: now }, since),
    ),
  ];
  const rows = (await pMap(reads, (read) => read(), { concurrency: 32 })).flat();
  const keys = new Map(rows.filter(({ sk }) => sk === "run").map((row) => [row.pk, row]));
  const items = await engine.table.getMany<RunItem>([...keys.values()]);
  return items.filter((item): item is RunItem => item?.status === "running");
}
