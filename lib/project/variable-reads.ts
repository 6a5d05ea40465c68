/** By name, each variable that was read, and whether the project's own code did so, not only a library. */
export type VariableReads = Record<string, { isSet: boolean; byProject: boolean }>;

function isCalledByProject(trap: (...given: never[]) => unknown): boolean {
  const trace: { stack?: string } = {};
  Error.captureStackTrace(trace, trap);
  const caller = String(trace.stack).split("\n")[1] ?? "";
  return /[/\\]/.test(caller) && !/node_modules|node:|[/\\]cog-\w+\.mjs/.test(caller);
}

/** Starts to note what is read from `process.env`. The function that it returns gives the reads since its last call. */
export function watchVariables(): () => VariableReads {
  const reads = new Map<string, VariableReads[string]>();
  function get(target: NodeJS.ProcessEnv, name: string | symbol): unknown {
    const value = Reflect.get(target, name);
    if (typeof name === "string" && typeof value !== "function")
      reads.set(name, { isSet: value !== undefined, byProject: reads.get(name)?.byProject || isCalledByProject(get) });
    return value;
  }
  // Without `set`, an assignment would define a partial property, which process.env refuses.
  process.env = new Proxy(process.env, { get, set: (target, name, value) => Reflect.set(target, name, value) });
  return () => {
    const taken = Object.fromEntries(reads);
    reads.clear();
    return taken;
  };
}
