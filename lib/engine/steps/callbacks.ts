import type { Callback, CallbackOptions } from "../../function/callback.ts";
import { parseDuration } from "../../rules/duration.ts";
import { LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import { checkNames } from "../../rules/text.ts";
import type { Attempt } from "../attempt/attempt.ts";
import { closeCallback, createCallback, findCallback } from "../events/callbacks.ts";
import { checkWait } from "../runs/enqueue.ts";
import { insist } from "../storage/insist.ts";
import { payloadText } from "../storage/payloads.ts";
import type { Advance } from "./progress.ts";

const PATH = "/callbacks/";
const MOST_CHOICES = 100;

// A form would not give a line break back as it was.
const CHOICE = /^[^\p{Cc}\p{Cs}]{1,200}$/u;

function checkChoices(choices: unknown): void {
  const list: unknown[] = Array.isArray(choices) ? choices : [];
  const areTexts = list.every((choice) => typeof choice === "string" && CHOICE.test(choice) && choice.trim() !== "");
  if (areTexts && list.length > 0 && list.length <= MOST_CHOICES && new Set(list).size === list.length) return;
  const wanted = `1 to ${MOST_CHOICES} different texts, each one line of up to 200 characters`;
  throw new Refusal(400, `The choices of step.createCallback must be a list of ${wanted}`);
}

export function createCallbackStep({ engine, lease }: Attempt, options: CallbackOptions = {}): Advance {
  checkNames("step.createCallback", options, ["choices", "timeout"]);
  const { choices, timeout = LIMITS.waitMs } = options;
  if (choices !== undefined) checkChoices(choices);
  const { publicUrl } = engine.settings;
  if (!publicUrl) throw new Error("This worker does not know the API's address. Deploy the stack again");
  const now = engine.time.now();
  const validUntil = checkWait(now + parseDuration(timeout), now);
  const fields = { runId: lease.run.id, choices: JSON.stringify(choices), validUntil };

  // A crash before the step is saved leaves a callback whose URL nobody has seen.
  return async () => {
    lease.wroteParts = true;
    const token = await insist(engine, () => createCallback(engine, fields));
    return { result: JSON.stringify({ url: publicUrl + PATH + token } satisfies Callback) };
  };
}

export function callbackWaitStep({ engine, lease: { run } }: Attempt, given: Callback): Advance {
  // Only its own run is woken by an answer.
  const foreign = (): Refusal =>
    new Refusal(400, "step.waitForCallback takes what step.createCallback gave in this same run. Did you await it?");
  const token = String(Object(given).url).split(PATH).at(-1) ?? "";
  if (!token.startsWith(`${run.id}-`)) throw foreign();

  return async () => {
    const callback = await insist(engine, () => findCallback(engine, token));
    if (!callback) return { thrown: foreign() };
    const isOver = !callback.outcome && callback.validUntil <= engine.time.now();
    const outcome = isOver ? await insist(engine, () => closeCallback(engine, callback)) : callback.outcome;
    if (!outcome) return { waits: { wakeAt: callback.validUntil } };
    return { at: outcome.at, result: await insist(engine, () => payloadText(engine, outcome.answer ?? "null")) };
  };
}
