import type { Context, StepInfo, StepOptions } from "../../function/context.ts";
import { faultOfStepOptions } from "../../function/options.ts";
import { toJsonText } from "../../rules/json.ts";
import { checkBytes, LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import { around } from "../attempt/around.ts";
import { callHooks } from "../attempt/attempt.ts";
import { inside } from "../attempt/scope.ts";
import type { Replay } from "./replay.ts";
import { taskStep } from "./tries.ts";

/** `what` is such as `The result of step "charge"`. */
export function resultText(value: unknown, what: string): string {
  let text: string;
  try {
    text = toJsonText(value, "result");
  } catch (error) {
    throw error instanceof Refusal ? new Refusal(400, `${what} cannot be saved: ${error.message}`) : error;
  }
  checkBytes(what, Buffer.byteLength(text), LIMITS.resultBytes, "Put large data in ctx.files.");
  return text;
}

/** What `ctx.enqueue` and its like do inside a step is done once, but once more after each undo. */
export function placeOf(name: string, life: number): string {
  return life === 0 ? name : `${name} (run ${life + 1})`;
}

export function runStep<Value>(
  attempt: Replay,
  ctx: Context,
  id: string,
  work: (info: StepInfo) => unknown,
  options: StepOptions<never> = {},
): Promise<Value> {
  const name = `step ${JSON.stringify(id)}`;
  attempt.onRun?.(id, options);
  // A deploy may have given it its undo after it finished.
  if (typeof options?.undo === "function" && attempt.journal.history.hasSucceeded(id))
    attempt.lease.carried.undoable = true;
  return attempt.journal.step(id, "run", () => {
    const fault = typeof work === "function" ? faultOfStepOptions(options) : "needs a function after its id";
    if (fault) throw new Refusal(400, `Step ${JSON.stringify(id)}: ${fault}`);
    return taskStep(attempt, {
      name,
      retry: options.retry,
      timeout: options.timeout,
      hasUndo: options.undo && true,
      async work(info, life) {
        await callHooks(attempt, "beforeStep", ctx, id);
        const own = async (): Promise<unknown> => inside(placeOf(name, life), () => work(info));
        return resultText(await around(attempt, own, "aroundStep", ctx, id), `The result of ${name}`);
      },
      async afterwards(result) {
        if (attempt.plugins.length > 0) await callHooks(attempt, "afterStep", ctx, id, JSON.parse(result));
      },
    });
  });
}
