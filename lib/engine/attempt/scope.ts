import { AsyncLocalStorage } from "node:async_hooks";

import type { LogLevel } from "../../function/context.ts";

// An import of node:util would load all that it can give lazily, workers and web streams too, in each cold start.
export const { format, inspect } = process.getBuiltinModule("node:util");

/** Whose code is running: an invocation may work on several runs at once. */
export interface Scope {
  print(level: LogLevel, message: string, data?: unknown): void;
  /** Names the step or hook that the code is inside. */
  inside?: string;
  /** How often this try of it has made each call that is to have its effect once. */
  calls?: Calls;
}

export type Calls = Map<string, number>;

export const scope = new AsyncLocalStorage<Scope | undefined>();

const LEVELS = { log: "info", info: "info", debug: "debug", warn: "warn", error: "error" } as const;
const wrappers = new WeakSet<object>();

/** Sends what a function prints to its run's log. Outside a run the console is as it was. */
export function captureConsole(): void {
  for (const [method, level] of Object.entries(LEVELS) as [keyof typeof LEVELS, LogLevel][]) {
    const original = console[method];
    if (wrappers.has(original)) continue;
    console[method] = (...parts: unknown[]): void => {
      const current = scope.getStore();
      if (current) scope.run(undefined, () => current.print(level, format(...parts)));
      else original.apply(console, parts);
    };
    wrappers.add(console[method]);
  }
}

/** Each try counts its calls from the start, whether or not an earlier one was in this invocation. */
export function inside<Result>(name: string, work: () => Result, calls: Calls = new Map()): Result {
  const current = scope.getStore();
  return scope.run(current && { ...current, inside: name, calls }, work);
}
