import * as z from "zod";
import { listLines } from "../../engine/gates/lines.ts";
import { setFunctionPaused } from "../../engine/lifecycle/pause.ts";
import { countBacklog } from "../../engine/runs/counts.ts";
import { listRuns } from "../../engine/runs/list.ts";
import type { RunRecord } from "../../engine/runs/record.ts";
import { hasEnded } from "../../engine/runs/record.ts";
import { pauseOn, readFlags } from "../../engine/storage/flags.ts";
import { allWorkflows } from "../../engine/workflows/record.ts";
import { mayRead } from "../access.ts";
import { pageQuery, pageShape, showPage, slicedPage } from "../paging.ts";
import { type Route, route } from "../route.ts";
import { type FunctionInfo, functionShape, lineShape } from "../shapes.ts";
import { checkRunnable, knownFunction } from "../start-run.ts";
import { isoOrNull } from "../views.ts";

const RECENT_RUNS = 100;

function figuresOf(runs: RunRecord[]): Pick<FunctionInfo, "counts" | "meanMs" | "p95Ms"> {
  const counts = Object.fromEntries(
    [...Map.groupBy(runs, ({ state }) => state.status)].map(([status, some]) => [status, some.length]),
  );
  const times = runs
    .flatMap((run) =>
      run.startedAt && hasEnded(run) && run.state.status !== "cancelled" ? run.state.finishedAt - run.startedAt : [],
    )
    .sort((a, b) => a - b);
  const meanMs = times.length > 0 ? Math.round(times.reduce((sum, ms) => sum + ms) / times.length) : null;
  return { counts, meanMs, p95Ms: times[Math.ceil(0.95 * times.length) - 1] ?? null };
}

export const functionRoutes: Route[] = [
  route({
    method: "GET",
    path: "/v1/functions",
    summary: "List functions by name, with their schemas, backlog, recent runs and next occurrence",
    role: "read",
    query: pageQuery,
    data: pageShape(functionShape),
    async handle({ engine, functions, caller, query }) {
      const page = slicedPage(
        functions.toSorted((a, b) => (a.name < b.name ? -1 : 1)),
        query,
      );
      const [flags, backlog, workflows] = await Promise.all([
        readFlags(engine, { fresh: true }),
        countBacklog(
          engine,
          page.entries.map(({ item }) => item.name),
          caller.user,
        ),
        allWorkflows(engine),
      ]);
      return showPage(page, async (summary) => {
        const { name, description, inputSchema, outputSchema, hasRun, schedulable, webhook, isPublic } = summary;
        const recent = hasRun
          ? await listRuns(engine, { functionName: name, user: caller.user ?? undefined }, { limit: RECENT_RUNS })
          : undefined;
        const next = workflows.flatMap(
          (workflow) => (workflow.functionName === name && mayRead(caller, workflow) && workflow.nextAt) || [],
        );
        return {
          ...{ name, description, inputSchema, outputSchema, hasRun, schedulable },
          webhookUrl: webhook || isPublic ? `${engine.settings.publicUrl ?? ""}/hooks/${name}` : null,
          public: isPublic,
          on: [...(summary.triggers?.events ?? []), ...(summary.triggers?.aws ?? [])],
          cancelOn: summary.triggers?.cancelOn ?? null,
          paused: flags.pausedFunctions.includes(name),
          backlog: backlog.get(name) ?? 0,
          ...figuresOf(recent?.entries.map(({ item }) => item) ?? []),
          next: isoOrNull(next.sort((a, b) => a - b)[0]),
        };
      });
    },
  }),
  route({
    method: "GET",
    path: "/v1/functions/:functionName/lines",
    summary: "List up to 100 of the lines in which a function's runs wait, one for each option and key, longest first",
    role: "read",
    // Keys come from the inputs of all users.
    isGlobal: true,
    query: pageQuery,
    data: pageShape(lineShape),
    async handle(request) {
      const { engine, params, query } = request;
      const { name } = knownFunction(request, params.functionName);
      const [lines, flags] = await Promise.all([listLines(engine, name), readFlags(engine)]);
      return showPage(slicedPage(lines, query), ({ label, ...line }) => ({
        ...line,
        // As each of its runs says.
        reason: pauseOn(flags, name) ? "pause" : line.reason,
        key: JSON.parse(label ?? "null"),
      }));
    },
  }),
  ...(["pause", "resume"] as const).map((action) =>
    route({
      method: "POST",
      path: `/v1/functions/:name/${action}`,
      summary: action === "pause" ? "Pause a function: its runs are accepted, and wait" : "Resume a function",
      role: "admin",
      isGlobal: true,
      data: z.object({ name: z.string(), paused: z.boolean() }),
      async handle(request) {
        const { name } = request.params;
        checkRunnable(request, name);
        await setFunctionPaused(request.engine, name, action === "pause");
        return { name, paused: action === "pause" };
      },
    }),
  ),
];
