import type { Bookmark, Key } from "../../aws/table.ts";
import { INDEXES, type IndexName } from "../../aws/table-definition.ts";
import type { Engine } from "../engine.ts";

/** One ordered list, spread over partitions of an index. */
export interface Listing {
  index: IndexName;
  partitions: string[];
  /** The item that a row lists, where that is not the row's own. */
  standsFor?: (row: Key) => Key;
  /** Items that belong in it, though their rows are elsewhere. */
  strays?: readonly Key[];
}

export interface Reading {
  limit: number;
  oldestFirst?: boolean;
  /** A position, as a page gives them. */
  after?: string;
  /** Only positions between these, both inclusive. */
  from?: string;
  to?: string;
}

export interface ListPage<Listed> {
  entries: { item: Listed; position: string }[];
  /** Where to go on; nothing at the end. A page may be short and still have more after it. */
  next?: string;
}

type Row = Key & Record<string, string>;

/** What one page may read at the most, so that a filter that matches little still answers quickly. */
const MAX_ROWS = 5000;

/** The list's next `count` rows. Each partition is asked for its likely share, and again only if that runs out. */
async function mergeRows(
  engine: Engine,
  { index, partitions, strays = [] }: Listing,
  reading: Reading,
  count: number,
): Promise<Row[]> {
  const { after, oldestFirst, from, to } = reading;
  const sortKey = INDEXES[index].sortKey.name;
  const positionOf = (row: Row): string => row[sortKey] ?? "";
  const precedes = (a: string, b: string): boolean => (oldestFirst ? a < b : a > b);
  const start = oldestFirst ? from : to;
  const resumed = after !== undefined && (start === undefined || precedes(start, after)) ? after : start;
  const range = oldestFirst ? { from: resumed, to } : { from, to: resumed };
  const isInRange = (at: string): boolean => at !== after && at >= (range.from ?? at) && at <= (range.to ?? at);
  const rows = (strays as Row[]).filter((row) => isInRange(positionOf(row)));
  let unread: { partition: string; bookmark?: Bookmark; last?: string }[] = partitions.map((partition) => ({
    partition,
  }));
  for (
    let limit = Math.ceil((1.5 * count) / partitions.length) + 2;
    unread.length > 0;
    limit = Math.min(count, 4 * limit)
  ) {
    const pages = await Promise.all(
      unread.map(async ({ partition, bookmark }) => {
        const page = await engine.table.query<Row>({
          index,
          partition,
          ...range,
          descending: !oldestFirst,
          limit,
          after: bookmark,
        });
        rows.push(...page.items.filter((row) => positionOf(row) !== after));
        return page.next ? [{ partition, bookmark: page.next, last: String(page.next[sortKey]) }] : [];
      }),
    );
    rows.sort((a, b) => (precedes(positionOf(a), positionOf(b)) ? -1 : 1));
    const edge = rows[count - 1];
    unread = pages.flat().filter(({ last }) => !edge || precedes(last, positionOf(edge)));
  }
  return rows.slice(0, count);
}

/**
 * A page of the items that match. Every listing must hold all of them, in one order. The listings take turns
 * from the position reached, so the work is bounded by the shortest of them. An index can be stale, so it is
 * the item itself that is matched and returned.
 */
export async function readListings<Listed extends Key>(
  engine: Engine,
  listings: readonly Listing[],
  reading: Reading,
  matches: (item: Listed) => boolean,
): Promise<ListPage<Listed>> {
  const entries: ListPage<Listed>["entries"] = [];
  let { after } = reading;
  // One more than is asked for tells whether there is a next page.
  let count = reading.limit + 1;
  for (let turn = 0, read = 0; read < MAX_ROWS; turn++) {
    const listing = listings[turn % listings.length] as Listing;
    const sortKey = INDEXES[listing.index].sortKey.name;
    const rows = await mergeRows(engine, listing, { ...reading, after }, count);
    const items = await engine.table.getMany<Listed>(listing.standsFor ? rows.map(listing.standsFor) : rows);
    for (const [at, item] of items.entries()) {
      const position = rows[at]?.[sortKey] ?? "";
      if (position !== after && item && Reflect.get(item, sortKey) === position && matches(item)) {
        if (entries.length === reading.limit) return { entries, next: entries.at(-1)?.position };
        entries.push({ item, position });
      }
      after = position;
    }
    if (rows.length < count) return { entries };
    read += count;
    if ((turn + 1) % listings.length === 0) count = Math.min(1000, 2 * count + 20);
  }
  return { entries, next: after };
}
