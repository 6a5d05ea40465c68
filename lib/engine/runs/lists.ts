import { derivedId } from "../../rules/ids.ts";
import { BUSY_SHARDS, LIST_SHARDS } from "../storage/items.ts";
import { isEnd, type Status } from "./record.ts";

export type StatusList = Status | "parked";

/** The lists in which runs are found: each an index, a name, and a number of shards. */
export const LISTS = {
  all: () => ({ index: "all", name: "runs", shards: LIST_SHARDS }),
  function: (name: string) => ({ index: "byFunction", name, shards: LIST_SHARDS }),
  user: (user: string) => ({ index: "byUser", name: derivedId(user), shards: LIST_SHARDS }),
  workflow: (name: string) => ({ index: "byWorkflow", name: derivedId(name), shards: LIST_SHARDS }),
  children: (parentId: string) => ({ index: "byParent", name: parentId, shards: LIST_SHARDS }),
  upcoming: () => ({ index: "upcoming", name: "upcoming", shards: BUSY_SHARDS }),
  status: (name: StatusList) => ({ index: "byStatus", name, shards: isEnd(name) ? LIST_SHARDS : BUSY_SHARDS }),
} as const satisfies Record<string, (name: never) => { index: string; name: string; shards: number }>;

/** The partition of the `byParent` index that lists a run's files in order. */
export function filesList(runId: string): string {
  return `files#${runId}`;
}
