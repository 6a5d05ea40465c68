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

/** Loggers such as winston pass the console by. */
function maskStreams(engine: Engine): void {
  // A metric's line has no text of the function's, and a short secret may well be a part of its numbers.
  const hide = (text: unknown): unknown =>
    typeof text === "string" && !text.startsWith('{"_aws":') ? mask(engine, text) : text;
  for (const stream of [process.stdout, process.stderr]) {
    stream.write = new Proxy(stream.write, {
      apply: (write, self, [text, ...rest]: unknown[]) => Reflect.apply(write, self, [hide(text), ...rest]),
    });
  }
}

/** `pino.destination()` and pino-pretty pass the streams by too. */
function maskDescriptors(engine: Engine): void {
  const fs = process.getBuiltinModule("node:fs");
  for (const name of ["write", "writeSync"] as const) {
    const apply = (write: (...parts: never[]) => unknown, self: unknown, parts: unknown[]): unknown => {
      const [descriptor, text] = parts;
      const stream = descriptor === 1 ? process.stdout : descriptor === 2 ? process.stderr : undefined;
      const masked = stream && typeof text === "string" ? mask(engine, text) : text;
      if (!stream || masked === text) return Reflect.apply(write, self, parts);
      // A descriptor may take only a part, and the caller would then send the rest of its own text. A stream takes all.
      Object.getPrototypeOf(stream).write.call(stream, masked);
      const [bytes, done] = [Buffer.byteLength(`${text}`), parts.at(-1)];
      return typeof done === "function" ? process.nextTick(done, null, bytes, text) : bytes;
    };
    Reflect.set(fs, name, new Proxy(fs[name], { apply }));
  }
  process.getBuiltinModule("node:module").syncBuiltinESMExports();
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
  maskStreams(engine);
  maskDescriptors(engine);
}
