import * as z from "zod";
import { FORMAT_VERSION } from "../../aws/table.ts";
import { BULK_STATUSES, type BulkRequest } from "../../engine/lifecycle/bulk.ts";
import { enqueue } from "../../engine/runs/enqueue.ts";
import type { Status } from "../../engine/runs/record.ts";
import { BULK_FUNCTION } from "../../engine/runs/record.ts";
import { type Duration, parseDuration } from "../../rules/duration.ts";
import { parseInstant } from "../../rules/instant.ts";
import { invalid } from "../../rules/refusal.ts";
import { TAG_LIMITS } from "../../rules/terms.ts";
import { actingUser } from "../access.ts";
import { type Route, route } from "../route.ts";
import { runShape, statusShape } from "../shapes.ts";
import { awaitEnd, waitQuery } from "../start-run.ts";
import { showRun } from "../views.ts";

const pattern = z.string().min(1).max(400).optional().describe("A name, or a glob with * and ?");

const bulkFilterShape = z.strictObject({
  functionName: pattern,
  workflowName: pattern,
  user: z.string().min(1).max(200).optional(),
  tag: z.string().min(1).max(TAG_LIMITS.length).optional().describe("One whole tag, in which * and ? are no wildcards"),
  status: z.union([statusShape, z.array(statusShape).min(1)], "must be a status or a list of them").optional(),
  olderThan: z
    .union([z.string(), z.number()])
    .optional()
    .describe("A duration since a run was created, or an ISO instant"),
  limit: z.int().min(1).optional(),
  dryRun: z.boolean().default(false).describe("Only count"),
});

function cutoffOf(olderThan: Duration, now: number): number {
  try {
    return Math.min(
      now,
      /^\d{4}-\d\d-/.test(String(olderThan)) ? parseInstant(olderThan) : now - parseDuration(olderThan),
    );
  } catch (error) {
    throw invalid([{ path: "olderThan", message: (error as Error).message }]);
  }
}

function statusesOf(action: BulkRequest["action"], asked: Status | Status[] | undefined): readonly Status[] {
  const possible: readonly Status[] = BULK_STATUSES[action];
  // What was cancelled or skipped was so on purpose.
  if (asked === undefined) return action === "retry" ? ["failed"] : possible;
  const statuses = [asked].flat().filter((status) => possible.includes(status));
  if (statuses.length > 0) return statuses;
  throw invalid([{ path: "status", message: `${action} applies only to runs that are ${possible.join(", ")}` }]);
}

const SUMMARIES = {
  retry: "Retry the failed runs that match",
  cancel: "Cancel the unfinished runs that match",
  delete: "Delete the ended runs that match, with their steps, logs and files",
};

export const bulkRoutes: Route[] = (["retry", "cancel", "delete"] as const).map((action) =>
  route({
    method: "POST",
    path: `/v1/bulk/${action}`,
    summary: `${SUMMARIES[action]}. The reply is a run, whose result is { matched, changed, dryRun }`,
    role: "admin",
    startsWork: action === "retry" || undefined,
    query: waitQuery,
    body: bulkFilterShape,
    data: runShape,
    async handle({ engine, caller, query, body: { status, olderThan = 0, ...filter } }) {
      const input: BulkRequest = {
        ...filter,
        action,
        user: caller.user ?? filter.user,
        statuses: statusesOf(action, status),
        createdUpTo: cutoffOf(olderThan, engine.time.now()),
      };
      // The first release would pass over the tag, and act on every run.
      const needsFormat = input.tag === undefined ? undefined : FORMAT_VERSION;
      const user = actingUser(caller, undefined);
      const run = await enqueue(engine, { functionName: BULK_FUNCTION, input, user, needsFormat });
      return showRun(engine, await awaitEnd(engine, run, query.wait));
    },
  }),
);
