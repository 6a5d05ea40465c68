import type { StepOptions } from "../../function/context.ts";
import { faultOfStepOptions } from "../../function/options.ts";
import { summaryOf } from "../../rules/failure.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { RetryOptions } from "../../rules/retry.ts";
import { failureOf } from "../attempt/failures.ts";
import { inside } from "../attempt/scope.ts";
import { insist } from "../storage/insist.ts";
import { loadPayload } from "../storage/payloads.ts";
import type { StepRecord } from "./record.ts";
import type { Replay } from "./replay.ts";
import { placeOf } from "./run.ts";
import { taskStep } from "./tries.ts";

export interface Recalled {
  /** In the order in which they began. */
  steps: { id: string; record: StepRecord; options: StepOptions<never> }[];
  /** Ids of the steps that need an undo, and that the function did not come to. */
  missing: string[];
  /** Whether the function is still at work on something that is no step. */
  isAtWork(): boolean;
}

/** An `undo` is a closure, so only a replay can bring it to hand. `replay` has a journal that starts nothing. */
export async function recallUndos(
  replay: Replay,
  stored: StepRecord[],
  call: () => Promise<unknown>,
): Promise<Recalled> {
  const { journal } = replay;
  const mayNeedUndo = (step: StepRecord): boolean =>
    step.hasUndo || (step.type === "run" && step.status === "succeeded");
  const begun = stored.filter((step) => mayNeedUndo(step) && !journal.history.isUndone(step));
  const records = new Map(begun.map((step): [string, StepRecord] => [JSON.parse(step.id), step]));
  const marked = [...records].filter(([, step]) => step.hasUndo).map(([id]) => id);
  // The replay ends at the last of these, since the code after it may be what hung.
  const sought = new Set(records.keys());
  const steps: Recalled["steps"] = [];
  const allFound = Promise.withResolvers<void>();
  replay.onRun = (id, options) => {
    const record = records.get(id);
    records.delete(id);
    if (record && options?.undo) steps.push({ id, record, options });
    if (sought.delete(id) && sought.size === 0) allFound.resolve();
  };
  let isAtWork = sought.size > 0;
  if (isAtWork) {
    // The function is expected to throw again what it threw before.
    const stopped = Promise.race([call().then(ignore, ignore), journal.halted]).finally(() => {
      isAtWork = false;
    });
    await Promise.race([stopped, allFound.promise.then(() => journal.caughtUp())]);
  }
  // A deploy may have reordered the code, and clocks differ. So the order is by what had finished before each.
  const inOrder = steps.toSorted((a, b) => a.record.after - b.record.after);
  return { steps: inOrder, missing: marked.filter((id) => sought.has(id)), isAtWork: () => isAtWork };
}

function ignore(): void {}

/** Runs the undos as steps of `attempt`'s journal, newest first. One that fails holds back no other. Gives the faults. */
export async function runUndos(attempt: Replay, { steps }: Recalled, retry: RetryOptions = {}): Promise<string[]> {
  const { engine, journal } = attempt;
  const faults: string[] = [];
  for (const { id, record, options } of steps.toReversed()) {
    const name = `undo of step ${JSON.stringify(id)}`;
    const undoing = journal.step(id, "undo", () => {
      const fault = faultOfStepOptions(options);
      if (fault) throw new Refusal(400, `Step ${JSON.stringify(id)}: ${fault}`);
      return taskStep(attempt, {
        name,
        retry: options.retry ?? retry,
        timeout: options.timeout,
        async work(info) {
          const isKnown = record.status === "succeeded";
          const result = isKnown ? await insist(engine, () => loadPayload(engine, record.result)) : undefined;
          await inside(placeOf(name, record.life ?? 0), () => options.undo?.(result as never, info));
          return "null";
        },
      });
    });
    await undoing.catch((error: unknown) => faults.push(`The ${name} failed: ${summaryOf(failureOf(engine, error))}`));
  }
  return faults;
}
