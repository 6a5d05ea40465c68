// Loggers such as pino pass the console by, and write a line of JSON to standard output.
import type { LogLevel } from "../../function/context.ts";
import { isRecord } from "../../rules/json.ts";
import { scope } from "./scope.ts";

const BY_NAME = new Map<string, LogLevel>([
  ["trace", "debug"],
  ["debug", "debug"],
  ["warn", "warn"],
  ["warning", "warn"],
  ["error", "error"],
  ["critical", "error"],
  ["fatal", "error"],
]);

/** The numbers are pino's and bunyan's. */
function levelOf(given: unknown): LogLevel | undefined {
  if (typeof given === "string") return BY_NAME.get(given.toLowerCase()) ?? "info";
  if (typeof given !== "number") return undefined;
  return given < 30 ? "debug" : given < 40 ? "info" : given < 50 ? "warn" : "error";
}

/** Whether the text is a logger's line, and is now in the log of the run that wrote it. */
function take(text: unknown, knownLevel?: unknown): boolean {
  const current = scope.getStore();
  if (!current || typeof text !== "string" || !text.startsWith("{")) return false;
  let entry: unknown;
  try {
    entry = JSON.parse(text);
  } catch {
    return false;
  }
  if (!isRecord(entry)) return false;
  const { level: given, msg, message, time, timestamp, pid, hostname, ...data } = entry;
  const level = levelOf(knownLevel ?? given);
  const said = msg ?? message;
  // Other JSON may have a `level` too.
  if (!level || (knownLevel === undefined && said === undefined && time === undefined)) return false;
  if (msg !== undefined && message !== undefined) data.message = message;
  const words = typeof said === "string" ? said : (JSON.stringify(said) ?? "");
  scope.run(undefined, () => current.print(level, words, Object.keys(data).length > 0 ? data : undefined));
  return true;
}

interface PinoLine {
  instance: Record<symbol, { streamWrite?: unknown } | undefined>;
  arguments: ArrayLike<unknown>;
  result: string;
}

let isCapturing = false;

/**
 * Sends such lines to their run's log. Call it before the function's file is loaded: pino writes to the file
 * descriptor itself, unless it finds that `process.stdout.write` has been replaced.
 */
export function captureLoggers(): void {
  if (isCapturing) return;
  isCapturing = true;
  let taken: unknown;
  // A transport writes from a thread, which knows no run. pino announces each line here before it goes there.
  process.getBuiltinModule("node:diagnostics_channel").subscribe("tracing:pino_asJson:end", (message) => {
    const { instance, arguments: parts, result } = message as PinoLine;
    // That hook has yet to change the line, perhaps to hide something.
    if (!instance[Symbol.for("pino.hooks")]?.streamWrite && take(result, parts[2])) taken = result;
  });
  process.stdout.write = new Proxy(process.stdout.write, {
    apply(write, stream, parts: unknown[]) {
      if (parts[0] !== taken && !take(parts[0])) return Reflect.apply(write, stream, parts);
      taken = undefined;
      const done = parts.at(-1);
      if (typeof done === "function") process.nextTick(done);
      return true;
    },
  });
}
