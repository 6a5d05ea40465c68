import * as z from "zod";
import { createToken } from "../../engine/keys/tokens.ts";
import { DAY, type Duration, parseDuration } from "../../rules/duration.ts";
import { readAt, refuse } from "../../rules/issues.ts";
import { quote } from "../../rules/suggest.ts";
import { visibleRun } from "../access.ts";
import { type Route, route } from "../route.ts";

function readTtl(ttl: Duration): number {
  const ms = parseDuration(ttl);
  return ms > 0 && ms <= DAY ? ms : refuse(`must be longer than 0 and at most a day, found ${quote(ttl)}`);
}

export const tokenRoutes: Route[] = [
  route({
    method: "POST",
    path: "/v1/runs/:id/token",
    summary: "Make a bearer key that reads this run's status, progress, result and stream, and nothing else",
    role: "read",
    body: z.strictObject({
      ttl: z.union([z.string(), z.number()]).nullish().describe("15 minutes if left out, and a day at most"),
    }),
    data: z.object({ token: z.string() }),
    async handle(request) {
      const { engine, params, body } = request;
      const ttlMs = readAt(["ttl"], () => readTtl(body.ttl ?? "15m"));
      return { token: await createToken(engine, await visibleRun(request, params.id), engine.time.now() + ttlMs) };
    },
  }),
];
