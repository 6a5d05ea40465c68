import type { Context } from "../../function/context.ts";
import { toJsonText } from "../../rules/json.ts";
import { checkBytes, LIMITS } from "../../rules/limits.ts";
import { type Attempt, callHooks } from "../attempt/attempt.ts";
import { inside } from "../attempt/scope.ts";
import type { Advance } from "./journal.ts";

export function resultText(value: unknown, what: string): string {
  const text = toJsonText(value, "result");
  checkBytes(what, Buffer.byteLength(text), LIMITS.resultBytes, "Put large data in ctx.files.");
  return text;
}

export function runStep(attempt: Attempt, ctx: Context, work: () => unknown): Advance {
  const { budget } = attempt;
  return async (id) => {
    if (budget.isShort) return { notNow: true };
    const name = `step ${JSON.stringify(id)}`;
    const end = budget.startStep();
    try {
      await callHooks(attempt, "beforeStep", ctx, id);
      const result = resultText(await inside(name, work), `The result of ${name}`);
      end(true);
      return {
        result,
        afterwards: () =>
          attempt.plugins.length > 0 ? callHooks(attempt, "afterStep", ctx, id, JSON.parse(result)) : Promise.resolve(),
      };
    } catch (thrown) {
      // A step that gave way to the signal has not failed, if its run was cancelled or it had too little time.
      const gaveWay = ctx.signal.aborted && (attempt.lease.isLost || budget.wasUnfair);
      end(false);
      return gaveWay ? { notNow: true } : { thrown };
    }
  };
}
