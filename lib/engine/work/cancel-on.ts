import type { FunctionDefinition } from "../../function/define.ts";
import { failureOf } from "../attempt/failures.ts";
import type { Engine } from "../engine.ts";
import { listen, listeningFor, stopListening } from "../events/cancel-on.ts";
import { endRun } from "../runs/change.ts";
import { isRunning, type RunRecord } from "../runs/record.ts";
import { saveRun } from "../runs/stored.ts";
import type { Look } from "../storage/hints.ts";
import { keyOf, loadInput } from "./input.ts";

/** Has a run listen for its function's `cancelOn`. Gives the looks that follow if that ends it, and nothing if it goes on. */
export async function heedCancelOn(
  engine: Engine,
  definition: FunctionDefinition,
  run: RunRecord,
): Promise<Look[] | "changed" | undefined> {
  const { cancelOn } = definition.options;
  if (!cancelOn || run.functionName !== definition.name || isRunning(run)) return undefined;
  if (run.listens?.name === JSON.stringify(cancelOn.event)) {
    const cancel = await listen(engine, run, run.listens);
    return cancel && (cancel.changed ? cancel.looks : "changed");
  }
  // An input that does not fit fails the run at its start, as any does.
  const parsed = await (await loadInput(engine, definition, run))().catch(() => undefined);
  if (!parsed) return undefined;
  let key: string | undefined;
  try {
    key = keyOf("cancelOn", cancelOn.key, parsed);
  } catch (error) {
    return (await endRun(engine, run, "failed", failureOf(engine, error), (now) => !isRunning(now))).looks;
  }
  if (key === undefined) return undefined;
  // A deploy has named another event.
  await stopListening(engine, run);
  await saveRun(engine, { ...run, listens: await listeningFor(engine, run, cancelOn.event, key) }, run);
  return "changed";
}
