import { failureOf } from "../engine/attempt/failures.ts";
import { checkEvent, sendEvent } from "../engine/events/send.ts";
import { ENQUEUE_OPTIONS, enqueue } from "../engine/runs/enqueue.ts";
import { nameOf } from "../engine/storage/functions.ts";
import { readSecret } from "../engine/storage/secrets.ts";
import type { Enqueue, SendEvent } from "../function/context.ts";
import type { FunctionDefinition, RouteApi } from "../function/define.ts";
import { readCalls } from "../rules/calls/calls.ts";
import { derivedId } from "../rules/ids.ts";
import { toJsonText } from "../rules/json.ts";
import { checkBytes } from "../rules/limits.ts";
import { Refusal } from "../rules/refusal.ts";
import { checkMayRead } from "../rules/secrets.ts";
import { checkNames } from "../rules/text.ts";
import { actingUser } from "./access.ts";
import { type Answer, jsonAnswer } from "./http.ts";
import type { Request } from "./route.ts";
import { fromResponse, isResponse, toRequest } from "./standard.ts";
import { checkRunnable, parseInput } from "./start-run.ts";

const REPLY_BYTES = 2_900_000;

/** Of Cog's own refusals, those that name no function: a conflict, a size, a panic. */
const FOR_ANYONE = [409, 413, 503];

function enqueueFor(request: Request, definition: FunctionDefinition, parsed: unknown, user: string): Enqueue {
  const headerKey = request.headers["idempotency-key"];
  const asParsed = Object(parsed) === parsed ? stamp(parsed) : undefined;
  let count = 0;
  return async (fn, given, options = {}) => {
    const functionName = nameOf(fn) === definition.queue?.name ? definition.name : nameOf(fn);
    const idempotencyKey =
      options.idempotencyKey ?? (headerKey && (count++ === 0 ? headerKey : `${headerKey}#${count}`));
    // The original Cog's callers may pass BullMQ's options, whose `priority` has another range and runs the other way.
    if (!definition.queue) checkNames("enqueue", options, ENQUEUE_OPTIONS);
    checkRunnable(request, functionName);
    // The original Cog's workers take what they are given. Any other parses what is stored, so a route that passes
    // its own input on must store the raw one.
    const isChecked = !(await request.define(functionName)).queue;
    const isOwnInput =
      functionName === definition.name && given === parsed && (asParsed === undefined || stamp(given) === asParsed);
    const input = isChecked && isOwnInput ? request.body : given;
    if (isChecked)
      await parseInput(request, functionName, JSON.parse(toJsonText(input === undefined ? {} : input, "input")), []);
    const calls = readCalls(options.calls, request.functions);
    return {
      id: (
        await enqueue(request.engine, {
          ...options,
          priority: definition.queue ? undefined : options.priority,
          id: undefined,
          depth: undefined,
          skipsSchema: !isChecked || undefined,
          functionName,
          input,
          calls,
          user,
          idempotencyKey,
        })
      ).id,
    };
  };
}

function sendEventFor({ engine, headers, caller }: Request): SendEvent {
  const headerKey = headers["idempotency-key"];
  let count = 0;
  return async (event) => {
    const idempotencyKey = headerKey && `${headerKey}#${++count}`;
    return { id: await sendEvent(engine, checkEvent(event), { user: caller.user ?? undefined, idempotencyKey }) };
  };
}

/** Tells whether the route has changed its input. */
function stamp(value: unknown): string | undefined {
  try {
    return JSON.stringify(value);
  } catch {
    return undefined;
  }
}

/** Lets a function with `route` answer `POST /api/<name>` itself, or if it is public, `/hooks/<name>`. */
export async function answerByRoute(
  given: Request,
  definition: FunctionDefinition,
  parsed: unknown,
  { isPublic = false } = {},
): Promise<Answer> {
  const { name, options } = definition;
  const key = given.headers["idempotency-key"];
  // A stranger's key must not find, or take the place of, one that a caller with a key has used.
  const request =
    isPublic && key
      ? { ...given, headers: { ...given.headers, "idempotency-key": derivedId("hook", name, key) } }
      : given;
  const user = actingUser(request.caller, undefined);
  const failed = (why: string): Refusal => new Refusal(500, `The route of "${name}" ${why}`);
  let standard: globalThis.Request | undefined;
  const api: RouteApi = {
    user,
    enqueue: enqueueFor(request, definition, parsed, user),
    sendEvent: sendEventFor(request),
    async secret(secretName) {
      checkMayRead(options, secretName);
      return readSecret(request.engine, secretName);
    },
    // Made when it is asked for, since that loads fetch.
    get request() {
      standard ??= toRequest(request.event);
      return standard;
    },
  };
  let reply: unknown;
  try {
    reply = await options.route?.(parsed, api);
    if (isResponse(reply)) return await fromResponse(reply);
  } catch (error) {
    if (error instanceof Refusal && !isResponse(reply) && (!isPublic || FOR_ANYONE.includes(error.code))) throw error;
    request.engine.log.error("A function's route failed", {
      functionName: name,
      error: failureOf(request.engine, error),
    });
    throw failed("failed. Its error is in the server's log");
  }
  const { code, message, data = null } = Object(reply);
  if (!Number.isInteger(code) || code < 200 || code > 599 || typeof message !== "string")
    throw failed("must return respondWith(code, message, data) or a Response");
  try {
    checkBytes("data", Buffer.byteLength(toJsonText(data, "data")), REPLY_BYTES);
  } catch (error) {
    throw failed(`gave a reply that cannot be sent: ${Object(error).message}`);
  }
  return jsonAnswer({ code, message, data });
}
