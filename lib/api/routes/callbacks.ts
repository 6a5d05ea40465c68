import * as z from "zod";
import { answerCallback, type CallbackRecord, findCallback, stateOfCallback } from "../../engine/events/callbacks.ts";
import { oneOf, readAt } from "../../rules/issues.ts";
import { Refusal } from "../../rules/refusal.ts";
import { page, questionPage } from "../hooks/callback-page.ts";
import { jsonOrFormOf } from "../hooks/input.ts";
import type { Answer } from "../http.ts";
import { type Request, type Route, route } from "../route.ts";

const CLOSED = {
  unknown: [404, "This link leads nowhere", "Check that you have the whole of it."],
  answered: [409, "This has been answered already", "Only the first answer counts."],
  expired: [410, "This link has expired", "An answer is no longer awaited."],
} as const;

type Closed = keyof typeof CLOSED;

const common = { path: "/callbacks/:token", role: "anyone" } as const;

function choicesOf({ choices }: CallbackRecord): string[] | undefined {
  return choices && JSON.parse(choices);
}

function closedPage(why: Closed, status: number = CLOSED[why][0]): Answer {
  return page(status, CLOSED[why][1], CLOSED[why][2]);
}

async function answer({ engine, params, event }: Request<":token">): Promise<Closed | { choice?: string }> {
  const callback = await findCallback(engine, params.token);
  if (!callback) return "unknown";
  const before = await stateOfCallback(engine, callback);
  if (before !== "open") return before;
  const body = await jsonOrFormOf(event);
  const choices = choicesOf(callback);
  const choice = choices && readAt(["choice"], () => oneOf(Object(body).choice, choices));
  const met = await answerCallback(engine, callback, JSON.stringify(choices ? { choice } : body));
  return met === "open" ? { choice } : met;
}

export const callbackRoutes: Route[] = [
  route({
    ...common,
    method: "GET",
    summary: "A callback's page, with a button for each choice. It changes nothing",
    async handle({ engine, params }) {
      const callback = await findCallback(engine, params.token);
      if (!callback) return closedPage("unknown");
      const state = await stateOfCallback(engine, callback);
      if (state === "open") return questionPage(choicesOf(callback), callback.validUntil);
      // To look at it again is no conflict.
      return closedPage(state, state === "answered" ? 200 : undefined);
    },
  }),
  route({
    ...common,
    method: "POST",
    summary: "Answer a callback, with `{ choice }` as JSON or a form. Without choices, any JSON is the answer",
    takesAnyBody: true,
    data: z.null(),
    async handle(request) {
      const outcome = await answer(request);
      const isBrowser = request.headers.accept?.includes("text/html");
      if (typeof outcome === "string") {
        if (isBrowser) return closedPage(outcome);
        throw new Refusal(CLOSED[outcome][0], CLOSED[outcome][1]);
      }
      const recorded = outcome.choice === undefined ? "Your answer" : `Your answer, “${outcome.choice}”,`;
      return isBrowser ? page(200, "Thank you", `${recorded} is recorded. You can close this page.`) : null;
    },
  }),
];
