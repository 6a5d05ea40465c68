import type { Engine } from "../engine/engine.ts";
import { mask, readSecret } from "../engine/storage/secrets.ts";

const METHODS = ["log", "info", "debug", "warn", "error", "trace"] as const;

/** A file prints as it loads and a route as it answers, outside any run, whose log would mask for them. */
function maskConsole(engine: Engine): void {
  const { format } = process.getBuiltinModule("node:util");
  for (const method of METHODS) {
    const print = console[method].bind(console);
    console[method] = (...parts: unknown[]): void => {
      const text = format(...parts);
      const masked = mask(engine, text);
      print(...(masked === text ? parts : [masked]));
    };
  }
}

/** Puts the environment's `secretVariables` into `process.env`. Call it before any of the project's code is loaded. */
export async function loadSecretVariables(engine: Engine): Promise<void> {
  const { secretVariables = [], secretPath } = engine.settings;
  // Locally they are there already, and the build has warned of any that is not.
  const names = secretVariables.filter((name) => secretPath || process.env[name] !== undefined);
  if (names.length === 0) return;
  const values = await Promise.all(names.map((name) => readSecret(engine, name)));
  for (const [at, name] of names.entries()) process.env[name] = values[at];
  maskConsole(engine);
}
