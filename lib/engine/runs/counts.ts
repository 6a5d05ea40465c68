import pMap from "p-map";
import { orderAt, timeOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import type { Listing } from "../storage/listing.ts";
import { readLingering } from "./lingering.ts";
import { listingOf, listRuns, statusListing } from "./list.ts";
import { LISTS } from "./lists.ts";
import { OPEN, type RunRecord, type Status } from "./record.ts";

// Cog keeps no counters: each would be one more write for every run, and a hot key. Counts come from bounded
// reads of the indexes.

const SHARD_ROWS = 1000;
const USER_RUNS = 2000;

interface Row {
  pk: string;
  order: string;
  functionName?: string;
}

async function readRows(
  engine: Engine,
  { index, partitions }: Listing,
  from?: number,
  to?: number,
): Promise<{ rows: Row[]; isWhole: boolean }> {
  const range = {
    from: from === undefined ? undefined : orderAt(from),
    to: to === undefined ? undefined : orderAt(to),
  };
  const read = (partition: string): Promise<{ items: Row[]; next?: object }> =>
    engine.table.query<Row>({ index, partition, ...range, descending: true, limit: SHARD_ROWS });
  const pages = await pMap(partitions, read, { concurrency: 32 });
  return { rows: pages.flatMap(({ items }) => items), isWhole: pages.every(({ next }) => !next) };
}

/** The indexes of statuses do not know users, so a user's counts come from their latest runs. */
async function latestOf(engine: Engine, user: string, statuses?: readonly Status[]): Promise<RunRecord[]> {
  return (await listRuns(engine, { user, statuses }, { limit: USER_RUNS })).entries.map(({ item }) => item);
}

const keysOf = (rows: readonly Row[]): Set<string> => new Set(rows.map(({ pk }) => pk));

/** For each function, how many of its runs are queued. Exact up to about 30,000 in all; then the queue's depth is asked too. */
export async function countBacklog(
  engine: Engine,
  names: readonly string[],
  user: string | null,
): Promise<Map<string, number>> {
  const { rows, isWhole } =
    user === null
      ? await readRows(engine, statusListing(["queued"]))
      : { rows: await latestOf(engine, user, ["queued"]), isWhole: true };
  const running = keysOf(user === null && rows.length > 0 ? await readLingering(engine, { onlyQueued: true }) : []);
  const byFunction = Map.groupBy(
    rows.filter(({ pk }) => !running.has(pk)),
    ({ functionName }) => functionName,
  );
  const count = async (name: string): Promise<[string, number]> => [
    name,
    Math.max(byFunction.get(name)?.length ?? 0, isWhole ? 0 : ((await engine.queues.depth(name)) ?? 0)),
  ];
  return new Map(await pMap(names, count, { concurrency: 8 }));
}

export async function countOpen(engine: Engine, user: string | null): Promise<Record<(typeof OPEN)[number], number>> {
  const theirs = user === null ? undefined : await latestOf(engine, user, OPEN);
  const lingering = keysOf(theirs ? [] : await readLingering(engine));
  const count = async (status: Status): Promise<[Status, number]> => {
    if (theirs) return [status, theirs.filter((run) => run.state.status === status).length];
    const { rows } = await readRows(engine, statusListing([status]));
    const listed = rows.filter(({ pk }) => !lingering.has(pk)).length;
    return [status, listed + (status === "running" ? lingering.size : 0)];
  };
  return Object.fromEntries(await Promise.all(OPEN.map(count))) as Record<(typeof OPEN)[number], number>;
}

export interface Span {
  from: number;
  to: number;
}

function countIn(spans: readonly Span[], rows: readonly Row[]): number[] {
  const times = rows.map(({ order }) => timeOf(order));
  return spans.map(({ from, to }) => times.filter((time) => time >= from && time < to).length);
}

/** From one shard, and from as much of the span as one page covers. */
async function estimate(engine: Engine, { index, partitions }: Listing, { from, to }: Span): Promise<number> {
  const { rows, isWhole } = await readRows(engine, { index, partitions: partitions.slice(0, 1) }, from, to);
  const times = rows.map(({ order }) => timeOf(order));
  const covered = isWhole
    ? 1
    : Math.max(1000, Math.max(...times) - Math.min(...times)) / (Math.min(to, engine.time.now()) - from);
  return Math.round((rows.length * partitions.length) / Math.min(1, covered));
}

/** How many runs were created in each span, and how many of them failed. */
export async function countOverTime(
  engine: Engine,
  spans: readonly Span[],
  user: string | null,
): Promise<{ totals: number[]; failures: number[]; sampled: boolean }> {
  const from = spans[0]?.from ?? 0;
  if (user !== null) {
    const runs = await latestOf(engine, user);
    const sampled = runs.length === USER_RUNS && (runs.at(-1)?.createdAt ?? 0) > from;
    return {
      totals: countIn(spans, runs),
      failures: countIn(
        spans,
        runs.filter(({ state }) => state.status === "failed"),
      ),
      sampled,
    };
  }
  let sampled = false;
  const count = async (listing: Listing): Promise<number[]> => {
    const { rows, isWhole } = await readRows(engine, listing, from);
    sampled ||= !isWhole;
    return isWhole ? countIn(spans, rows) : pMap(spans, (span) => estimate(engine, listing, span), { concurrency: 16 });
  };
  const [totals, failures] = await Promise.all([count(listingOf(LISTS.all())), count(statusListing(["failed"]))]);
  return { totals: totals.map((total, at) => Math.max(total, failures[at] ?? 0)), failures, sampled };
}
