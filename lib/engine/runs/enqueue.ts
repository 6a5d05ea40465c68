import type { EnqueueOptions } from "../../function/context.ts";
import { DEFAULT_USER } from "../../rules/catalog.ts";
import { DAY, parseDuration } from "../../rules/duration.ts";
import { derivedId } from "../../rules/ids.ts";
import { parseInstant, toIso } from "../../rules/instant.ts";
import { attempt, type Issue, refuseAny } from "../../rules/issues.ts";
import { canonicalJson, toJsonText } from "../../rules/json.ts";
import { checkBytes, LIMITS } from "../../rules/limits.ts";
import { invalid, Refusal } from "../../rules/refusal.ts";
import { collectTerms, readSpan, TERMS, type Terms } from "../../rules/terms.ts";
import { checkText } from "../../rules/text.ts";
import { readZone } from "../../rules/timetable/zone.ts";
import type { Engine } from "../engine.ts";
import { pauseOn, readFlags } from "../storage/flags.ts";
import { type Hint, offerHints } from "../storage/hints.ts";
import { isLarge } from "../storage/payloads.ts";
import { readTriggers } from "../storage/triggers.ts";
import type { RunRecord } from "./record.ts";
import { checkSame, createRun, draftRun, type NewRun } from "./start.ts";
import { getRun, hintsFor } from "./stored.ts";

export interface RunRequest
  extends EnqueueOptions,
    Pick<NewRun, "id" | "functionName" | "user" | "depth" | "skipsSchema" | "needsFormat"> {
  input: unknown;
}

export const ENQUEUE_OPTIONS = [
  "runAt",
  "delay",
  "timezone",
  "idempotencyKey",
  "calls",
  "startWithin",
  "finishWithin",
  ...TERMS,
] satisfies (keyof EnqueueOptions)[];

function atField<Value>(path: string, read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    throw error instanceof Refusal ? invalid([{ path, message: error.message }]) : error;
  }
}

export function checkWait(until: number, now: number): number {
  if (until - now <= LIMITS.waitMs) return until;
  const days = Math.ceil((until - now) / DAY);
  throw new Refusal(
    400,
    `A wait of ${days} days is over the limit of a year: the latest is ${toIso(now + LIMITS.waitMs)}`,
  );
}

export function startTime({ runAt, delay, timezone }: EnqueueOptions, now: number): number | undefined {
  if (runAt !== undefined && delay !== undefined)
    throw invalid([{ path: "delay", message: "Give runAt or delay, not both" }]);
  if (runAt !== undefined) return atField("runAt", () => checkWait(parseInstant(runAt, timezone), now));
  if (timezone !== undefined) atField("timezone", () => readZone(timezone));
  return delay === undefined ? undefined : atField("delay", () => checkWait(now + parseDuration(delay), now));
}

/** Sound only if no issue was added. */
export function collectStartTerms(
  issues: Issue[],
  options: EnqueueOptions,
): Terms & Pick<NewRun, "startWithinMs" | "finishWithinMs"> {
  const [startWithinMs, finishWithinMs] = (["startWithin", "finishWithin"] as const).map((field) =>
    options[field] == null ? undefined : attempt(issues, [field], () => readSpan(options[field], 1)),
  );
  return { ...collectTerms(issues, options), startWithinMs, finishWithinMs };
}

/** Nothing where the request cannot be told from its repeat. */
export function idOf({ id, user = DEFAULT_USER, functionName, idempotencyKey }: RunRequest): string | undefined {
  if (idempotencyKey === undefined) return id;
  return derivedId("key", user, functionName, checkText("idempotencyKey", idempotencyKey, 1024));
}

/** Stores a run that a user asked for, and gives the hints to send for it. */
export async function acceptRun(engine: Engine, request: RunRequest): Promise<{ run: RunRecord; hints: Hint[] }> {
  const { functionName, user = DEFAULT_USER, idempotencyKey, depth, skipsSchema, needsFormat } = request;
  const input = toJsonText(request.input === undefined ? {} : request.input, "input");
  checkBytes("The input", Buffer.byteLength(input), LIMITS.resultBytes);
  const calls = request.calls ? JSON.stringify(request.calls) : undefined;
  const identity = {
    id: idOf(request),
    fingerprint:
      idempotencyKey === undefined ? undefined : derivedId(canonicalJson([JSON.parse(input), request.calls ?? null])),
  };
  const runAt = startTime(request, engine.time.now());
  const issues: Issue[] = [];
  const terms = collectStartTerms(issues, request);
  refuseAny(issues);
  // So that a request which is refused puts nothing in S3.
  const holder =
    idempotencyKey !== undefined && [input, calls].some(isLarge) && (await getRun(engine, String(identity.id)));
  if (holder) checkSame(holder, identity);
  const draft = await draftRun(engine, {
    ...identity,
    ...terms,
    functionName,
    user,
    depth,
    skipsSchema,
    needsFormat,
    input,
    calls,
    runAt,
  });
  const recheck = pauseOn(await readFlags(engine), functionName) ? true : undefined;
  // Its worker must hear of it now, to work out the key of the event that cancels it.
  const listens = draft.state.status === "delayed" && (await readTriggers(engine)).cancelOn.get(functionName);
  const { run, created } = await createRun(engine, draft);
  // A caller that repeats itself may have died before its first hint.
  const hints = created || run.state.status === "queued" ? hintsFor(engine, run) : [];
  if (listens) hints.push({ pk: run.pk, sk: run.sk, queue: functionName });
  return { run, hints: hints.map((hint): Hint => ({ ...hint, recheck })) };
}

export async function enqueue(engine: Engine, request: RunRequest): Promise<RunRecord> {
  const { run, hints } = await acceptRun(engine, request);
  await offerHints(engine, hints);
  return run;
}
