import { Refusal } from "../../rules/refusal.ts";
import { refuseInPanic } from "../access.ts";
import { anyBodyOf, jsonOrFormOf, queryOf } from "../hooks/input.ts";
import { receiveWebhook } from "../hooks/webhook.ts";
import type { HttpEvent } from "../http.ts";
import { answerByRoute } from "../own-route.ts";
import { type Route, route } from "../route.ts";
import { parseInput } from "../start-run.ts";

function inputOf(event: HttpEvent): unknown {
  if (!event.body) return queryOf(event);
  return /^application\/json\b/i.test(event.headers["content-type"] ?? "") ? jsonOrFormOf(event) : anyBodyOf(event);
}

export const hookRoutes: Route[] = [
  route({
    method: "ANY",
    path: "/hooks/:functionName",
    summary: "A function's webhook or public route",
    role: "anyone",
    async handle(request) {
      const { engine, functions, params, event } = request;
      const found = functions.find(
        ({ name, webhook, isPublic }) => name === params.functionName && (webhook || isPublic),
      );
      // The same words whether or not there is such a function.
      if (!found) throw new Refusal(404, "Nothing answers here");
      const definition = await request.define(found.name, { toAnswer: true }).catch((error: unknown) => {
        // Why it cannot be loaded is in the log, and is not for strangers.
        throw error instanceof Refusal ? new Refusal(error.code, "This cannot answer now. Try again later") : error;
      });
      const { webhook } = definition.options;
      if (webhook) return receiveWebhook(request, found.name, webhook);

      await refuseInPanic(engine, { tellsWhy: false });
      const body = await inputOf(event);
      const parsed = await parseInput(request, found.name, body, []);
      return answerByRoute({ ...request, body }, definition, parsed, { isPublic: true });
    },
  }),
];
