import type { Run } from "../../api/shapes.ts";
import { isOpen } from "../data/statuses.ts";

const SLOWER_PER_CHARACTERS = 250_000;
const ENDED_CHILDREN = ["succeeded", "failed", "cancelled"] as const;

/** How soon to look at a run again: often while it works, seldom while it waits, never once it has ended. */
export function paceOf(run: Run): number | undefined {
  if (!isOpen(run) && run.undo !== "running") return undefined;
  const everyMs = run.status === "running" || run.status === "queued" ? 1000 : 3000;
  // Each look carries the input and result again.
  return everyMs * (1 + JSON.stringify(run).length / SLOWER_PER_CHARACTERS);
}

/** Changes when the run has moved on, so that its parts need no polling of their own while it waits. */
export function revisionOf(run: Run): string {
  return [
    run.status,
    run.attempt,
    run.finishedAt,
    run.children.total,
    ...ENDED_CHILDREN.map((status) => run.children[status]),
  ].join();
}
