import * as z from "zod";
import { checkHealth } from "../../engine/dispatch/health.ts";
import { resolvePanic, startPanic } from "../../engine/lifecycle/pause.ts";
import { type Flags, readFlags } from "../../engine/storage/flags.ts";
import { Answer, jsonAnswer } from "../http.ts";
import { type Route, route } from "../route.ts";
import { healthShape, type Panic, panicShape } from "../shapes.ts";
import { isoOrNull } from "../views.ts";

export function showPanic({ panic }: Flags): Panic {
  return { active: panic !== undefined, reason: JSON.parse(panic?.reason ?? "null"), since: isoOrNull(panic?.since) };
}

export const systemRoutes: Route[] = [
  route({
    method: "GET",
    path: "/v1/panic",
    summary: "Whether everything is stopped",
    role: "read",
    data: panicShape,
    handle: async ({ engine }) => showPanic(await readFlags(engine, { fresh: true })),
  }),
  route({
    method: "POST",
    path: "/v1/panic",
    summary: "Stop everything: new work gets 503, queued work waits, occurrences end skipped",
    role: "admin",
    isGlobal: true,
    body: z.strictObject({ reason: z.string().min(1).max(1000) }),
    data: panicShape,
    handle: async ({ engine, body }) => showPanic(await startPanic(engine, body.reason)),
  }),
  route({
    method: "DELETE",
    path: "/v1/panic",
    summary: "Resolve the panic: all that waited runs",
    role: "admin",
    isGlobal: true,
    data: panicShape,
    handle: async ({ engine }) => showPanic(await resolvePanic(engine)),
  }),
  route({
    method: "GET",
    path: "/v1/health",
    summary: "Check the table, the queues and the sweeper. 503 if one fails",
    role: "anyone",
    data: healthShape,
    async handle({ engine, functions }) {
      const checks = await checkHealth(
        engine,
        functions.flatMap(({ name, hasRun }) => (hasRun ? name : [])),
      );
      const failing = Object.entries(checks).flatMap(([name, { ok }]) => (ok ? [] : name));
      const data = { ok: failing.length === 0, environment: engine.settings.environment, checks };
      return data.ok ? data : jsonAnswer({ code: 503, message: `Not healthy: ${failing.join(", ")}`, data });
    },
  }),
  route({
    method: "GET",
    path: "/v1/openapi.json",
    summary: "This API as OpenAPI 3.1, with each function's own schema",
    role: "read",
    async handle({ routes, functions }) {
      const { openApiOf } = await import("../openapi.ts");
      // Bare, as the tools that read it expect.
      return new Answer(
        200,
        { "content-type": "application/json; charset=utf-8" },
        JSON.stringify(openApiOf(routes, functions)),
      );
    },
  }),
];
