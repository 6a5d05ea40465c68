import type { IndexName } from "../../aws/table-definition.ts";
import { DEFAULT_USER } from "../../rules/catalog.ts";
import { orderAt } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { shardsOf } from "../storage/items.ts";
import { type Listing, type ListPage, type Reading, readListings } from "../storage/listing.ts";
import { fromItem, type RunItem } from "./item.ts";
import { readLingering } from "./lingering.ts";
import { LISTS, type StatusList } from "./lists.ts";
import { belongsTo, OPEN, type RunRecord, type Status } from "./record.ts";
import { tagListing } from "./tags.ts";

export interface RunFilter {
  functionName?: string;
  statuses?: readonly Status[];
  workflowName?: string;
  user?: string;
  parentId?: string;
  tag?: string;
  /** Bounds of `createdAt`, both inclusive. */
  from?: number;
  to?: number;
}

export function listingOf(...lists: { index: string; name: string; shards: number }[]): Listing {
  return {
    index: lists[0]?.index as IndexName,
    partitions: lists.flatMap(({ name, shards }) => shardsOf(name, shards)),
  };
}

export function statusListing(statuses: readonly Status[]): Listing {
  const lists = statuses.flatMap((status): StatusList[] => (status === "queued" ? ["queued", "parked"] : [status]));
  return listingOf(...lists.map(LISTS.status));
}

async function listedUnder(engine: Engine, statuses: readonly Status[]): Promise<Listing> {
  return { ...statusListing(statuses), strays: statuses.includes("running") ? await readLingering(engine) : [] };
}

/** Every list that holds all the runs that match, the likely shortest first. */
function listingsFor(
  { functionName, statuses, workflowName, user, parentId, tag }: RunFilter,
  byStatus: Listing | undefined,
): Listing[] {
  const isCommon = statuses?.includes("succeeded");
  const listings = [
    parentId !== undefined && listingOf(LISTS.children(parentId)),
    tag !== undefined && tagListing(tag),
    !isCommon && byStatus,
    workflowName !== undefined && listingOf(LISTS.workflow(workflowName)),
    user !== undefined && user !== DEFAULT_USER && listingOf(LISTS.user(user)),
    functionName !== undefined && listingOf(LISTS.function(functionName)),
    isCommon && byStatus,
  ].filter((listing) => typeof listing === "object");
  return listings.length > 0 ? listings : [listingOf(LISTS.all())];
}

export async function listRuns(
  engine: Engine,
  filter: RunFilter,
  reading: Reading,
  alsoMatches: (run: RunRecord) => boolean = () => true,
): Promise<ListPage<RunRecord>> {
  const { statuses, user, tag, from, to, ...fields } = filter;
  const wanted = Object.entries(fields).filter(([, value]) => value !== undefined);
  const page = await readListings<RunItem>(
    engine,
    listingsFor(filter, statuses && (await listedUnder(engine, statuses))),
    { ...reading, from: from === undefined ? from : orderAt(from), to: to === undefined ? to : orderAt(to + 1) },
    (item) =>
      !item.deleting &&
      (user === undefined || belongsTo(item, user)) &&
      (statuses?.includes(item.status) ?? true) &&
      (tag === undefined || item.tags?.includes(tag) === true) &&
      wanted.every(([field, value]) => item[field as keyof typeof fields] === value) &&
      alsoMatches(fromItem(item)),
  );
  return { ...page, entries: page.entries.map(({ item, position }) => ({ item: fromItem(item), position })) };
}

/** It is unfinished, or can be retried. */
export async function oldestRunThatMayGoOn(engine: Engine, user: string | undefined): Promise<RunRecord | undefined> {
  const statuses = [...OPEN, "failed", "cancelled", "skipped"] as const;
  let after: string | undefined;
  do {
    const page = await listRuns(engine, { statuses, user }, { limit: 1, oldestFirst: true, after });
    if (page.entries[0]) return page.entries[0].item;
    after = page.next;
  } while (after);
  return undefined;
}
