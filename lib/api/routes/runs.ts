import pMap from "p-map";
import * as z from "zod";
import { follow } from "../../engine/dispatch/follow.ts";
import { pauseRun, resumeRun } from "../../engine/lifecycle/pause-run.ts";
import { retryRun } from "../../engine/lifecycle/retry.ts";
import { cancelRun } from "../../engine/runs/change.ts";
import { acceptRun, enqueue } from "../../engine/runs/enqueue.ts";
import { listRuns } from "../../engine/runs/list.ts";
import type { RunRecord } from "../../engine/runs/record.ts";
import { type Hint, offerHints } from "../../engine/storage/hints.ts";
import { derivedId } from "../../rules/ids.ts";
import { parseEndInstant, parseInstant } from "../../rules/instant.ts";
import { readAt, refuse } from "../../rules/issues.ts";
import { checkCount, LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import { changeableRun, visibleRun } from "../access.ts";
import { toRefusal } from "../errors.ts";
import { jsonAnswer } from "../http.ts";
import { pageQuery, pageShape, showPage } from "../paging.ts";
import { type Route, route } from "../route.ts";
import { batchShape, runShape, statusShape } from "../shapes.ts";
import { awaitEnd, readRunRequest, runRequestShape, waitQuery } from "../start-run.ts";
import { Room } from "../values.ts";
import { showRun, showWatchedRun } from "../views.ts";

const statusesParameter = z
  .string()
  .transform((text) => text.split(","))
  .pipe(z.array(statusShape))
  .optional()
  .describe("One status, or several with commas between");

const filterText = z.string().max(400).optional();

function periodOf(given: { from?: string; to?: string }): { from?: number; to?: number } {
  const from = readAt(["from"], () => (given.from === undefined ? undefined : parseInstant(given.from)));
  const to = readAt(["to"], () => {
    const ms = given.to === undefined ? undefined : parseEndInstant(given.to);
    return ms !== undefined && ms < (from ?? 0) ? refuse("is before `from`, so no run could match") : ms;
  });
  return { from, to };
}

export const runRoutes: Route[] = [
  route({
    method: "POST",
    path: "/v1/runs",
    summary: "Start a run, now or later",
    role: "run",
    startsWork: true,
    query: waitQuery,
    describedBody: runRequestShape,
    data: runShape,
    async handle(request) {
      const { engine, body, headers, query } = request;
      const run = await enqueue(engine, await readRunRequest(request, body, headers["idempotency-key"]));
      return showRun(engine, await awaitEnd(engine, run, query.wait));
    },
  }),
  route({
    method: "POST",
    path: "/v1/runs/batch",
    summary: "Start up to 1,000 runs. Each has an answer of its own, in order",
    role: "run",
    startsWork: true,
    body: z.strictObject({ runs: z.array(z.unknown()) }),
    describedBody: z.strictObject({ runs: z.array(runRequestShape).max(LIMITS.batchRuns) }),
    data: batchShape,
    async handle(request) {
      const { engine, body, headers } = request;
      checkCount("Runs in one batch", body.runs.length, LIMITS.batchRuns);
      const batchKey = headers["idempotency-key"];
      const hints: Hint[] = [];
      // A thousand small inputs, echoed, take most of a reply.
      const room = new Room(500_000);
      const start = async (entry: unknown, index: number): Promise<z.infer<typeof batchShape>["items"][number]> => {
        try {
          const accepted = await acceptRun(
            engine,
            await readRunRequest(request, entry, batchKey && derivedId(batchKey, index)),
          );
          hints.push(...accepted.hints);
          return { code: 200, message: "OK", data: await showRun(engine, accepted.run, room) };
        } catch (error) {
          const { code, message, data } = toRefusal(engine, error);
          return { code, message, data };
        }
      };
      const items = await pMap(body.runs, start, { concurrency: 25 });
      await offerHints(engine, hints);
      return { items };
    },
  }),
  route({
    method: "GET",
    path: "/v1/runs",
    summary: "List runs, newest first",
    role: "read",
    query: pageQuery.extend({
      functionName: filterText,
      status: statusesParameter,
      workflowName: filterText,
      user: filterText,
      tag: filterText.describe("One whole tag"),
      from: filterText.describe("Created at or after this: ISO 8601, or epoch milliseconds"),
      to: filterText.describe("Created at or before this. A date alone means the end of that day in UTC"),
    }),
    data: pageShape(runShape),
    async handle({ engine, caller, query }) {
      const {
        functionName,
        status: statuses,
        workflowName,
        user = caller.user ?? undefined,
        limit,
        cursor: after,
      } = query;
      const filter = { functionName, statuses, workflowName, user, tag: query.tag, ...periodOf(query) };
      if (caller.user !== null && user !== caller.user) return { items: [], cursor: null };
      const page = await listRuns(engine, filter, { limit, after });
      return showPage(page, (run, room) => showRun(engine, run, room));
    },
  }),
  route({
    method: "GET",
    path: "/v1/runs/:id",
    summary: "Read a run. Its token gets only `id`, `status`, `progress` and `result`",
    role: "read",
    takesToken: true,
    query: waitQuery,
    data: runShape,
    async handle(request) {
      const { engine, caller, params, query } = request;
      const run = await awaitEnd(engine, await visibleRun(request, params.id), query.wait);
      if (!caller.onlyRun) return showRun(engine, run);
      return jsonAnswer({ code: 200, message: "OK", data: await showWatchedRun(engine, run) });
    },
  }),
  route({
    method: "GET",
    path: "/v1/runs/:id/children",
    summary: "List the runs that a run's calls and steps started, one level down",
    role: "read",
    query: pageQuery.extend({ status: statusesParameter, callName: filterText }),
    data: pageShape(runShape),
    async handle(request) {
      const { engine, params, query } = request;
      const { id: parentId } = await visibleRun(request, params.id);
      const isOfCall = ({ callName }: RunRecord): boolean =>
        query.callName === undefined || callName === JSON.stringify(query.callName);
      const page = await listRuns(
        engine,
        { parentId, statuses: query.status },
        { limit: query.limit, after: query.cursor },
        isOfCall,
      );
      return showPage(page, (run, room) => showRun(engine, run, room));
    },
  }),
  route({
    method: "POST",
    path: "/v1/runs/:id/cancel",
    summary: "Cancel a run and all its descendants",
    role: "run",
    data: runShape,
    async handle(request) {
      const known = await changeableRun(request, request.params.id);
      const { item: run = known, looks } = await cancelRun(request.engine, known);
      await follow(request.engine, looks);
      if (run.state.status !== "cancelled")
        throw new Refusal(
          409,
          `Run ${run.id} has ended already: it ${run.state.status === "skipped" ? "was skipped" : run.state.status}`,
        );
      return showRun(request.engine, run);
    },
  }),
  route({
    method: "POST",
    path: "/v1/runs/:id/pause",
    summary: "Pause a run: it starts no further step, attempt or child",
    role: "run",
    data: runShape,
    handle: async (request) =>
      showRun(request.engine, await pauseRun(request.engine, await changeableRun(request, request.params.id))),
  }),
  route({
    method: "POST",
    path: "/v1/runs/:id/resume",
    summary: "Let a paused run go on",
    role: "run",
    data: runShape,
    handle: async (request) =>
      showRun(request.engine, await resumeRun(request.engine, await changeableRun(request, request.params.id))),
  }),
  route({
    method: "POST",
    path: "/v1/runs/:id/retry",
    summary: "Start a run that did not succeed again. It keeps its id, and the steps and calls that had succeeded",
    role: "run",
    startsWork: true,
    query: waitQuery,
    data: runShape,
    async handle(request) {
      const { engine, params, query } = request;
      const { run, looks } = await retryRun(engine, await changeableRun(request, params.id));
      await follow(engine, looks);
      return showRun(engine, await awaitEnd(engine, run, query.wait));
    },
  }),
];
