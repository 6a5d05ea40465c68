import type { Callback, CallbackOptions } from "../../function/callback.ts";
import type { Context, Enqueue, FileInfo, LogLevel, SendEvent, Steps } from "../../function/context.ts";
import { CALLS } from "../../function/original.ts";
import { readCalls } from "../../rules/calls/calls.ts";
import { DEFAULT_USER } from "../../rules/catalog.ts";
import { parseDuration } from "../../rules/duration.ts";
import { derivedId } from "../../rules/ids.ts";
import { parseInstant, toIso } from "../../rules/instant.ts";
import { toJsonText } from "../../rules/json.ts";
import { checkBytes, LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import { checkMayRead, type SecretReader } from "../../rules/secrets.ts";
import { checkNames } from "../../rules/text.ts";
import type { Attempt } from "../attempt/attempt.ts";
import { type Calls, scope } from "../attempt/scope.ts";
import { taggerOf } from "../attempt/tagger.ts";
import { checkEvent, sendEvent } from "../events/send.ts";
import { notify } from "../notices/notices.ts";
import { ENQUEUE_OPTIONS, enqueue, idOf } from "../runs/enqueue.ts";
import { putFile } from "../runs/files.ts";
import type { RunRecord } from "../runs/record.ts";
import { checkDepth } from "../runs/start.ts";
import { getRun } from "../runs/stored.ts";
import { callbackWaitStep, createCallbackStep } from "../steps/callbacks.ts";
import { invokeStep, mapStep } from "../steps/children.ts";
import type { Replay } from "../steps/replay.ts";
import { runStep } from "../steps/run.ts";
import { eventStep, sleepStep } from "../steps/waits.ts";
import { checkFunction, nameOf } from "../storage/functions.ts";
import { sitOut } from "../storage/insist.ts";
import { loadPayload } from "../storage/payloads.ts";
import { mask, maskJson, readSecret } from "../storage/secrets.ts";
import { storeOf } from "../storage/store.ts";

type IdMaker = (...parts: string[]) => string;

/** The same call at the same place in a run gets the same id, so a retry or a replay does not repeat its effect. */
function idMaker({ id, order }: RunRecord): IdMaker {
  const outside: Calls = new Map();
  return (...parts) => {
    const { inside = null, calls = outside } = scope.getStore() ?? {};
    const place = derivedId(id, order, inside, ...parts);
    const count = calls.get(place) ?? 0;
    calls.set(place, count + 1);
    return derivedId(place, count);
  };
}

function patiently<Result>({ engine, lease }: Attempt, call: () => Promise<Result>): Promise<Result> {
  return sitOut(engine, lease.abort.signal, call);
}

function stepsOf(attempt: Replay, ctx: () => Context): Steps {
  const { journal } = attempt;
  return {
    run: (id, work, options) => runStep(attempt, ctx(), id, work, options),
    sleep: (id, duration) =>
      journal.step(id, "sleep", (known) => sleepStep(attempt, known, (now) => now + parseDuration(duration))),
    sleepUntil: (id, instant, options = {}) =>
      journal.step(id, "sleep", (known) =>
        sleepStep(attempt, known, () => {
          checkNames("step.sleepUntil", options, ["timezone"]);
          return parseInstant(instant, options.timezone);
        }),
      ),
    waitForEvent: (id, options) => journal.step(id, "waitForEvent", (known) => eventStep(attempt, known, options)),
    createCallback: (id: string, options?: CallbackOptions) =>
      journal.step<Callback<never>>(id, "createCallback", () => createCallbackStep(attempt, options)),
    waitForCallback: (id, callback) => journal.step(id, "waitForCallback", () => callbackWaitStep(attempt, callback)),
    invoke: (id, fn, input) => journal.step(id, "invoke", () => invokeStep(attempt, fn, input)),
    map: (id, fn, inputs, options) => journal.step(id, "map", () => mapStep(attempt, fn, inputs, options)),
  };
}

function enqueueOf(attempt: Attempt, idFor: IdMaker): Enqueue {
  const { engine } = attempt;
  const { run } = attempt.lease;
  return async (fn, input, options = {}) => {
    const functionName = nameOf(fn);
    checkNames("enqueue", options, ENQUEUE_OPTIONS);
    const id = idFor("enqueue", functionName, toJsonText(input, "input"));
    const depth = (run.depth ?? 0) + 1;
    checkDepth(depth);
    const calls = readCalls(options.calls, undefined);
    const request = { ...options, id, functionName, input, calls, user: run.user, depth };
    try {
      await patiently(attempt, () => checkFunction(engine, functionName));
      return { id: (await patiently(attempt, () => enqueue(engine, request))).id };
    } catch (error) {
      // A replay judges nothing again: by now the delay may be negative, or the function removed.
      const isJudged = error instanceof Refusal && error.code !== 409;
      const started = isJudged && (await patiently(attempt, () => getRun(engine, idOf(request) ?? id)));
      if (!started) throw error;
      return { id: started.id };
    }
  };
}

function sendEventOf(attempt: Attempt, idFor: IdMaker): SendEvent {
  const { engine } = attempt;
  const { run } = attempt.lease;
  return async (given) => {
    const event = checkEvent(given);
    const id = idFor("event", event.name, event.key ?? "", event.data ?? "");
    const depth = (run.depth ?? 0) + 1;
    checkDepth(depth);
    const user = run.user === DEFAULT_USER ? undefined : run.user;
    return { id: await patiently(attempt, () => sendEvent(engine, event, { id, user, depth, senderId: run.id })) };
  };
}

export function contextOf(attempt: Replay, fn: SecretReader): Context {
  const { engine, lease, log, journal } = attempt;
  const { run } = lease;
  const idFor = idMaker(run);
  const store = storeOf(engine, run.functionName);
  const tracked = <Call extends (...given: never[]) => Promise<unknown>>(call: Call): Call =>
    ((...given) => journal.trackCall(call(...given))) as Call;
  const repeatable = <Call extends (...given: never[]) => Promise<unknown>>(call: Call): Call =>
    tracked(((...given) => patiently(attempt, () => call(...given))) as Call);
  const logAt = (level: LogLevel) => (message: string, data?: unknown) => {
    if (!journal.isReplaying) log.add(level, message, data);
  };

  const ctx: Context = {
    run: {
      id: run.id,
      attempt: run.attempt,
      workflowName: run.workflowName ?? null,
      scheduledFor: run.scheduledFor === undefined ? null : toIso(run.scheduledFor),
      user: run.user,
      event: JSON.parse(run.event ?? "null"),
    },
    log: { debug: logAt("debug"), info: logAt("info"), warn: logAt("warn"), error: logAt("error") },
    progress(value) {
      const text = toJsonText(value, "progress");
      checkBytes("The progress", Buffer.byteLength(text), LIMITS.progressBytes);
      lease.progress = maskJson(engine, text);
    },
    stream: { write: (value) => attempt.stream.write(value, journal.turn) },
    tag: tracked(taggerOf(attempt)),
    signal: lease.abort.signal,
    enqueue: tracked(enqueueOf(attempt, idFor)),
    sendEvent: tracked(sendEventOf(attempt, idFor)),
    step: stepsOf(attempt, () => ctx),
    store: { get: repeatable(store.get), set: repeatable(store.set), delete: repeatable(store.delete) },
    files: {
      put: tracked((name, data, options) => {
        lease.wroteParts = true;
        const put = (): Promise<FileInfo> => putFile(engine, run, name, data, options);
        // A stream can be read only once.
        return Symbol.asyncIterator in Object(data) ? put() : patiently(attempt, put);
      }),
    },
    secret: repeatable(async (name) => {
      checkMayRead(fn, name);
      return readSecret(engine, name);
    }),
    notify: tracked(async (title, message = "") => {
      const notice = { title: String(title), message: String(message) };
      const fields = { event: "notice", runId: run.id, functionName: run.functionName };
      if (!journal.isReplaying)
        engine.log.info("Notice", { ...fields, title: mask(engine, notice.title), text: mask(engine, notice.message) });
      const id = idFor("notify", notice.title, notice.message);
      await patiently(attempt, () => notify(engine, id, notice));
    }),
  };
  return Object.defineProperty(ctx, CALLS, { value: () => patiently(attempt, () => loadPayload(engine, run.calls)) });
}
