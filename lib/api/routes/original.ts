import * as z from "zod";
import { enqueue } from "../../engine/runs/enqueue.ts";
import { listWorkflows } from "../../engine/workflows/list.ts";
import { workflowSchema } from "../../rules/workflow.ts";
import { actingUser } from "../access.ts";
import { Answer, jsonAnswer } from "../http.ts";
import { answerByRoute } from "../own-route.ts";
import { cursorParameter, showPage } from "../paging.ts";
import { type Route, route } from "../route.ts";
import { saveWorkflowBody } from "../save-workflow.ts";
import { runShape, workflowShape } from "../shapes.ts";
import { awaitEnd, knownFunction, parseInput, waitQuery } from "../start-run.ts";
import { showRun, showWorkflow } from "../views.ts";
import { removeNamed } from "./workflows.ts";

/** The original Cog's routes. */
export const originalRoutes: Route[] = [
  route({
    method: "GET",
    path: "/",
    summary: "A hello. A browser is sent to the dashboard",
    role: "anyone",
    data: z.object({ dashboard: z.string(), openapi: z.string() }),
    async handle({ headers }) {
      if (headers.accept?.includes("text/html")) return new Answer(302, { location: "/ui" });
      return jsonAnswer({
        code: 200,
        message: "Hello from Cog",
        data: { dashboard: "/ui", openapi: "/v1/openapi.json" },
      });
    },
  }),
  route({
    method: "POST",
    path: "/api/scheduler",
    summary: "Create or replace a workflow",
    role: "run",
    describedBody: workflowSchema.extend({ workflowName: z.string() }),
    data: workflowShape,
    handle: (request) => saveWorkflowBody(request, Object(request.body).workflowName),
  }),
  route({
    method: "GET",
    path: "/api/scheduled-workflows",
    summary: "All workflows by name. Past 1,000, a Link header leads to the rest",
    role: "read",
    query: z.object({ cursor: cursorParameter }),
    data: z.record(z.string(), workflowShape),
    async handle({ engine, caller, query }) {
      const page = await listWorkflows(engine, caller.user ?? undefined, { limit: 1000, after: query.cursor });
      const { items, cursor } = await showPage(page, (workflow, room) => showWorkflow(engine, workflow, room));
      const data = Object.fromEntries(items.map((workflow) => [workflow.workflowName, workflow]));
      return cursor
        ? jsonAnswer(
            { code: 200, message: "OK", data },
            { link: `</api/scheduled-workflows?cursor=${cursor}>; rel="next"` },
          )
        : data;
    },
  }),
  ...(["GET", "DELETE"] as const).map((method) =>
    route({
      method,
      path: "/api/remove-workflow/:name",
      summary: "Remove a workflow",
      role: "run",
      data: workflowShape,
      handle: removeNamed,
    }),
  ),
  route({
    method: "POST",
    path: "/api/:functionName",
    summary: "Start a run, with the body as its input",
    role: "run",
    startsWork: true,
    query: waitQuery,
    describedBody: z.unknown(),
    data: runShape,
    async handle(request) {
      const { engine, caller, params, query, body: input, headers } = request;
      const { name: functionName, hasRoute } = knownFunction(request, params.functionName);
      const answering = hasRoute && (await request.define(functionName, { toAnswer: true }));
      const parsed = await parseInput(request, functionName, input, []);
      if (answering) return answerByRoute(request, answering, parsed);
      const run = await enqueue(engine, {
        functionName,
        input,
        user: actingUser(caller, undefined),
        idempotencyKey: headers["idempotency-key"],
      });
      return showRun(engine, await awaitEnd(engine, run, query.wait));
    },
  }),
];
