import { readFile } from "node:fs/promises";
import { extname, join } from "node:path";
import pMap from "p-map";
import * as z from "zod";
import { childIds } from "../../engine/joins/plans.ts";
import { type Group, groupKey, liveTally, readGroups } from "../../engine/joins/record.ts";
import { countBacklog, countOpen, countOverTime } from "../../engine/runs/counts.ts";
import { runKey } from "../../engine/runs/record.ts";
import { getRun, readRuns } from "../../engine/runs/stored.ts";
import type { FailedAttempt } from "../../engine/runs/transitions.ts";
import { readFlags } from "../../engine/storage/flags.ts";
import { HOUR } from "../../rules/duration.ts";
import { derivedId } from "../../rules/ids.ts";
import { toIso } from "../../rules/instant.ts";
import { Refusal } from "../../rules/refusal.ts";
import { visibleRun } from "../access.ts";
import { Answer } from "../http.ts";
import { type Request, type Route, route } from "../route.ts";
import {
  attemptShape,
  type CallGroup,
  callGroupShape,
  functionShape,
  overviewShape,
  runShape,
  sessionShape,
} from "../shapes.ts";
import { Room } from "../values.ts";
import { isoOrNull, showRun } from "../views.ts";
import { showPanic } from "./system.ts";

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const TYPES: Record<string, string> = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".css": "text/css",
  ".svg": "image/svg+xml",
};

const MAX_GROUPS = 200;

/** The tree shows no values, so those in S3 stay there. */
const NO_ROOM = new Room(0);

async function asset({ dashboardDir, headers }: Request, name: string): Promise<Answer> {
  const type = /^[\w-]+\.[a-z]+$/.test(name) ? TYPES[extname(name)] : undefined;
  const text = type && dashboardDir && (await readFile(join(dashboardDir, name), "utf8").catch(() => undefined));
  if (!text) throw new Refusal(404, "The dashboard has no such file");
  const etag = `"${derivedId(text)}"`;
  const common = {
    etag,
    "cache-control": "no-cache",
    "content-security-policy": POLICY,
    "referrer-policy": "no-referrer",
  };
  return headers["if-none-match"] === etag
    ? new Answer(304, common)
    : new Answer(200, { ...common, "content-type": `${type}; charset=utf-8` }, text);
}

/** The page and what only it needs. None of this is part of the public API. */
export const dashboardRoutes: Route[] = [
  route({
    method: "GET",
    path: "/ui/api/session",
    summary: "Who the key is, and whether there is a panic",
    role: "read",
    data: sessionShape,
    async handle({ engine, caller: { role, user } }) {
      return {
        role,
        user,
        environment: engine.settings.environment,
        panic: showPanic(await readFlags(engine, { fresh: true })),
      };
    },
  }),
  route({
    method: "GET",
    path: "/ui/api/overview",
    summary: "Runs over time, and those that are unfinished",
    role: "read",
    query: z.object({ hours: z.coerce.number().int().min(1).max(720).default(24) }),
    data: overviewShape,
    async handle({ engine, caller: { user }, query: { hours } }) {
      const widthMs = hours === 1 ? HOUR / 30 : HOUR * Math.ceil(hours / 30);
      const end = (Math.floor(engine.time.now() / widthMs) + 1) * widthMs;
      const count = Math.ceil((hours * HOUR) / widthMs);
      const spans = Array.from({ length: count }, (_, at) => ({
        from: end - (count - at) * widthMs,
        to: end - (count - at - 1) * widthMs,
      }));
      const [{ totals, failures, sampled }, open] = await Promise.all([
        countOverTime(engine, spans, user),
        countOpen(engine, user),
      ]);
      const buckets = spans.map(({ from, to }, at) => ({
        from: toIso(from),
        to: toIso(to),
        total: totals[at] ?? 0,
        failed: failures[at] ?? 0,
      }));
      return { buckets, sampled, open };
    },
  }),
  route({
    method: "GET",
    path: "/ui/api/functions",
    summary: "Functions without their figures, which cost 100 reads each",
    role: "read",
    data: z.array(functionShape.pick({ name: true, inputSchema: true, hasRun: true, schedulable: true })),
    handle: async ({ functions }) =>
      functions
        .map(({ name, inputSchema, hasRun, schedulable }) => ({ name, inputSchema, hasRun, schedulable }))
        .sort((a, b) => (a.name < b.name ? -1 : 1)),
  }),
  route({
    method: "GET",
    path: "/ui/api/backlog",
    summary: "The functions that have queued runs or are paused, the furthest behind first",
    role: "read",
    data: z.array(functionShape.pick({ name: true, backlog: true, paused: true })),
    async handle({ engine, functions, caller }) {
      const names = functions.filter(({ hasRun }) => hasRun).map(({ name }) => name);
      const [{ pausedFunctions }, queued] = await Promise.all([
        readFlags(engine, { fresh: true }),
        countBacklog(engine, names, caller.user),
      ]);
      return names
        .map((name) => ({ name, backlog: queued.get(name) ?? 0, paused: pausedFunctions.includes(name) }))
        .filter(({ backlog, paused }) => backlog > 0 || paused)
        .sort((a, b) => b.backlog - a.backlog);
    },
  }),
  route({
    method: "GET",
    path: "/ui/api/runs/:id/attempts",
    summary: "A run's latest failed attempts",
    role: "read",
    data: z.object({ items: z.array(attemptShape) }),
    async handle(request) {
      const failures: FailedAttempt[] = JSON.parse((await visibleRun(request, request.params.id)).failures ?? "[]");
      return {
        items: failures.map((failed) => ({
          ...failed,
          startedAt: toIso(failed.startedAt),
          finishedAt: toIso(failed.finishedAt),
        })),
      };
    },
  }),
  route({
    method: "GET",
    path: "/ui/api/runs/:id/calls",
    summary: "A run's children, summed up by the call or step that started them",
    role: "read",
    data: z.object({ items: z.array(callGroupShape) }),
    async handle(request) {
      const { engine } = request;
      const parent = await visibleRun(request, request.params.id);
      const show = async (group: Group): Promise<CallGroup> => {
        const [{ succeeded, failed, cancelled }, first] = await Promise.all([
          liveTally(engine, group),
          childIds(engine, group).then((idAt) => getRun(engine, idAt(0))),
        ]);
        const { type, functionName, total } = group;
        const counts = { total, succeeded, failed, cancelled };
        return {
          name: JSON.parse(group.name),
          type,
          functionName,
          ...counts,
          finishedAt: isoOrNull(group.finishedAt),
          first: first ? await showRun(engine, first, NO_ROOM) : null,
        };
      };
      const groups = parent.hasGroups ? await readGroups(engine, parent.id) : [];
      // Of very many, the unfinished ones matter most.
      const shown = groups.sort((a, b) => (a.finishedAt ?? 0) - (b.finishedAt ?? 0)).slice(0, MAX_GROUPS);
      return { items: await pMap(shown, show, { concurrency: 16 }) };
    },
  }),
  route({
    method: "GET",
    path: "/ui/api/runs/:id/calls/children",
    summary: "The children of one call or step, in element order",
    role: "read",
    query: z.object({
      type: callGroupShape.shape.type,
      name: z.string(),
      from: z.coerce.number().int().min(0).default(0),
      limit: z.coerce.number().int().min(1).max(200).default(20),
    }),
    data: z.object({ items: z.array(runShape.extend({ index: z.int() })) }),
    async handle(request) {
      const { engine, query } = request;
      const parent = await visibleRun(request, request.params.id);
      const group = await engine.table.get<Group>(groupKey(parent.id, query.type, query.name));
      if (!group) return { items: [] };
      const idAt = await childIds(engine, group);
      const length = Math.min(query.limit, group.total - query.from);
      const runs = await readRuns(
        engine,
        Array.from({ length }, (_, at) => runKey(idAt(query.from + at))),
      );
      const shown = await pMap(
        runs,
        async (run, at) => (run ? [{ ...(await showRun(engine, run, NO_ROOM)), index: query.from + at }] : []),
        { concurrency: 16 },
      );
      return { items: shown.flat() };
    },
  }),
  route({
    method: "GET",
    path: "/ui/assets/:name",
    summary: "A file of the dashboard",
    role: "anyone",
    handle: (request) => asset(request, request.params.name),
  }),
  route({
    method: "GET",
    path: "/ui/*",
    summary: "The dashboard",
    role: "anyone",
    handle: (request) => asset(request, "index.html"),
  }),
];
