import type { Context } from "../../function/context.ts";
import type { Plugin } from "../../function/define.ts";
import type { Engine } from "../engine.ts";
import type { Budget } from "./budget.ts";
import { failureOf } from "./failures.ts";
import type { Lease } from "./lease.ts";
import type { RunLog } from "./run-log.ts";
import type { RunStream } from "./run-stream.ts";
import { type Calls, inside } from "./scope.ts";

/** What a worker has in hand while it works on one run. */
export interface Attempt {
  engine: Engine;
  lease: Lease;
  log: RunLog;
  stream: RunStream;
  budget: Budget;
  plugins: readonly Plugin[];
}

type Hook = Exclude<keyof Plugin, "context" | "aroundRun" | "aroundStep">;

/** An error of a `before` hook fails what it comes before. A later hook cannot undo what has happened: its error is logged. */
export async function callHooks<Name extends Hook>(
  { engine, log, plugins }: Attempt,
  name: Name,
  ...given: [Context, ...unknown[]] & Parameters<NonNullable<Plugin[Name]>>
): Promise<void> {
  const place = name.endsWith("Step") ? `the hook ${name} of ${JSON.stringify(given[1])}` : `the hook ${name}`;
  const calls: Calls = new Map();
  for (const plugin of plugins) {
    const hook = plugin[name];
    try {
      if (hook) await inside(place, () => Reflect.apply(hook, plugin, given), calls);
    } catch (error) {
      if (name.startsWith("before")) throw error;
      log.add("error", `The hook ${name} failed`, failureOf(engine, error));
    }
  }
}
