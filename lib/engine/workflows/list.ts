import type { Engine } from "../engine.ts";
import type { RunItem } from "../runs/item.ts";
import { listingOf } from "../runs/list.ts";
import { LISTS } from "../runs/lists.ts";
import { belongsTo } from "../runs/record.ts";
import { type ListPage, type Reading, readListings } from "../storage/listing.ts";
import { WORKFLOW_LISTS, type WorkflowRecord } from "./record.ts";

export function listWorkflows(
  engine: Engine,
  user: string | undefined,
  reading: Reading,
): Promise<ListPage<WorkflowRecord>> {
  const listing = listingOf(user === undefined ? WORKFLOW_LISTS.all() : WORKFLOW_LISTS.user(user));
  return readListings<WorkflowRecord>(
    engine,
    [listing],
    reading,
    (workflow) => !workflow.removedUntil && workflow.user === (user ?? workflow.user),
  );
}

/** Each workflow at its next occurrence, and each delayed run, soonest first. */
export function listUpcoming(
  engine: Engine,
  user: string | undefined,
  reading: Reading,
): Promise<ListPage<WorkflowRecord | RunItem>> {
  const isTheirs = (item: WorkflowRecord | RunItem): boolean =>
    user === undefined || (item.kind === "run" ? belongsTo(item, user) : item.user === user);
  return readListings(engine, [listingOf(LISTS.upcoming())], { ...reading, oldestFirst: true }, isTheirs);
}
