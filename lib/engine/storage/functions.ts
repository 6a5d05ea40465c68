import type { Callable } from "../../function/context.ts";
import { FUNCTION_NAME } from "../../rules/catalog.ts";
import { HOUR } from "../../rules/duration.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";

export function nameOf(fn: Callable): string {
  return typeof fn === "string" ? fn : fn?.name;
}

/** A worker knows no list of functions, so that adding one changes no other's bundle: one exists if its queue does. */
export async function checkFunction(engine: Engine, name: string): Promise<void> {
  await engine.memory.recall(`function ${name}`, HOUR, async () => {
    const isName = typeof name === "string" && FUNCTION_NAME.test(name) && name !== "scheduler";
    if (isName && (await engine.queues.depth(name)) !== undefined) return;
    throw new Refusal(404, `No function ${JSON.stringify(name)} that can be run`);
  });
}
