import * as z from "zod";
import { listUpcoming, listWorkflows } from "../../engine/workflows/list.ts";
import { rulesOf } from "../../engine/workflows/record.ts";
import { backfill, removeWorkflow, runWorkflowNow, setWorkflowPaused } from "../../engine/workflows/requests.ts";
import { parseEndInstant, parseInstant, toIso } from "../../rules/instant.ts";
import { attempt, type Issue, readAt, refuseAny } from "../../rules/issues.ts";
import { Refusal } from "../../rules/refusal.ts";
import { describeTiming, timingWarnings } from "../../rules/timetable/describe.ts";
import { occurrences } from "../../rules/timetable/timetable.ts";
import { readTiming, workflowSchema } from "../../rules/workflow.ts";
import { visibleWorkflow } from "../access.ts";
import { pageQuery, pageShape, showPage } from "../paging.ts";
import { type Request, type Route, route } from "../route.ts";
import { readWorkflowBody, saveWorkflowBody } from "../save-workflow.ts";
import { runShape, upcomingShape, validationShape, type Workflow, workflowShape } from "../shapes.ts";
import { awaitEnd, waitQuery } from "../start-run.ts";
import { showRun, showWorkflow } from "../views.ts";

const instant = z.union([z.string(), z.number()], "must be an instant: ISO 8601, or epoch milliseconds");

export async function removeNamed(request: Request<":name">): Promise<Workflow> {
  return showWorkflow(
    request.engine,
    await removeWorkflow(request.engine, await visibleWorkflow(request, request.params.name)),
  );
}

/** A workflow whose function is gone would only make runs that fail. */
async function runnableWorkflow(request: Request<":name">): ReturnType<typeof visibleWorkflow> {
  const workflow = await visibleWorkflow(request, request.params.name);
  if (request.functions.some(({ name, schedulable }) => name === workflow.functionName && schedulable)) return workflow;
  throw new Refusal(
    409,
    `Its function "${workflow.functionName}" was removed, or is no longer schedulable. Give the workflow another`,
  );
}

export const workflowRoutes: Route[] = [
  route({
    method: "GET",
    path: "/v1/workflows",
    summary: "List workflows, newest first",
    role: "read",
    query: pageQuery.extend({ user: z.string().max(400).optional() }),
    data: pageShape(workflowShape),
    async handle({ engine, caller, query: { user = caller.user ?? undefined, limit, cursor } }) {
      if (caller.user !== null && user !== caller.user) return { items: [], cursor: null };
      return showPage(await listWorkflows(engine, user, { limit, after: cursor }), (workflow, room) =>
        showWorkflow(engine, workflow, room),
      );
    },
  }),
  route({
    method: "GET",
    path: "/v1/workflows/:name",
    summary: "Read a workflow",
    role: "read",
    data: workflowShape,
    handle: async (request) => showWorkflow(request.engine, await visibleWorkflow(request, request.params.name)),
  }),
  route({
    method: "PUT",
    path: "/v1/workflows/:name",
    summary: "Create or replace a workflow",
    role: "run",
    describedBody: workflowSchema,
    data: workflowShape,
    handle: (request) => saveWorkflowBody(request, request.params.name),
  }),
  route({
    method: "DELETE",
    path: "/v1/workflows/:name",
    summary: "Remove a workflow",
    role: "run",
    data: workflowShape,
    handle: removeNamed,
  }),
  ...(["pause", "resume"] as const).map((action) =>
    route({
      method: "POST",
      path: `/v1/workflows/:name/${action}`,
      summary: action === "pause" ? "Pause a workflow" : "Resume a workflow. Paused time is not caught up",
      role: "run",
      data: workflowShape,
      async handle(request) {
        const seen = await (action === "pause"
          ? visibleWorkflow(request, request.params.name)
          : runnableWorkflow(request));
        return showWorkflow(request.engine, await setWorkflowPaused(request.engine, seen, action === "pause"));
      },
    }),
  ),
  route({
    method: "POST",
    path: "/v1/workflows/:name/run",
    summary: "Run a workflow now. Its `overlap` applies, and its `limit` does not",
    role: "run",
    startsWork: true,
    query: waitQuery,
    data: runShape,
    async handle(request) {
      const { engine, query } = request;
      return showRun(
        engine,
        await awaitEnd(engine, await runWorkflowNow(engine, await runnableWorkflow(request)), query.wait),
      );
    },
  }),
  route({
    method: "POST",
    path: "/v1/workflows/:name/backfill",
    summary: "Start the past occurrences from `from` to `to`, both inclusive, that have not run",
    role: "run",
    startsWork: true,
    body: z.strictObject({ from: instant, to: instant }),
    data: z.object({ started: z.int(), existing: z.int() }),
    async handle(request) {
      const workflow = await runnableWorkflow(request);
      const { timezone } = rulesOf(workflow);
      const issues: Issue[] = [];
      const from = attempt(issues, ["from"], () => parseInstant(request.body.from, timezone));
      const to = attempt(issues, ["to"], () => parseEndInstant(request.body.to, timezone));
      refuseAny(issues);
      return backfill(request.engine, workflow, from ?? 0, to ?? 0);
    },
  }),
  route({
    method: "GET",
    path: "/v1/upcoming",
    summary: "List each workflow's next occurrence, and delayed runs, soonest first",
    role: "read",
    query: pageQuery,
    data: pageShape(upcomingShape),
    async handle({ engine, caller, query }) {
      const page = await listUpcoming(engine, caller.user ?? undefined, { limit: query.limit, after: query.cursor });
      return showPage(page, (item) =>
        item.kind === "run"
          ? {
              at: toIso(item.dueAt ?? 0),
              functionName: item.functionName,
              workflowName: item.workflowName ?? null,
              runId: item.id,
            }
          : {
              at: toIso(item.nextAt ?? 0),
              functionName: item.functionName,
              workflowName: rulesOf(item).workflowName,
              runId: null,
            },
      );
    },
  }),
  route({
    method: "POST",
    path: "/v1/validate",
    summary: "Check a workflow, or only its timetable, and preview its occurrences. Saves nothing",
    role: "read",
    query: z.object({
      from: z.string().optional().describe("Occurrences after this instant; now if left out"),
      count: z.coerce.number().int().min(1).max(1000).default(5),
    }),
    describedBody: workflowSchema.partial(),
    data: validationShape,
    async handle(request) {
      const { functionName, workflowName = "preview", limit } = Object(request.body);
      const spec = functionName === undefined ? undefined : await readWorkflowBody(request, workflowName);
      const timing = spec ?? readTiming(request.body);
      const { from, count } = request.query;
      // A "+" that was not escaped in the URL arrives as a space.
      const given = from && (/^\d+$/.test(from) ? Number(from) : from.replace(/(?<=T[\d:.]+) (?=\d\d(:?\d\d)?$)/, "+"));
      const after = given ? readAt(["from"], () => parseInstant(given, timing.timezone)) : undefined;
      const start = after ?? request.engine.time.now();
      const next = occurrences(timing, start).take(
        Number.isInteger(limit) && limit > 0 ? Math.min(count, limit) : count,
      );
      return {
        schedule: describeTiming(timing),
        next: next.map(toIso).toArray(),
        warnings: timingWarnings(timing, start),
      };
    },
  }),
];
