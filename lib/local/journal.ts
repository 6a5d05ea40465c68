import { cut } from "../rules/failure.ts";
import { isRecord } from "../rules/json.ts";
import { plural } from "../rules/text.ts";
import type { StoredFile } from "./mirror.ts";
import { formatDuration, indented, oneLine, type Paint, type Style, styleOf } from "./terminal.ts";

type Entry = Record<string, unknown>;

const INDENT = " ".repeat(9);
const MAX_LINE_LENGTH = 4000;

/** Past this, successes are counted and not listed, so that a large loop does not bury a failure. */
const SUCCESSES_PER_SECOND = 20;

/** What every entry has. */
const ENVELOPE = /^(level|message|timestamp)$/;

function parse(line: string): Entry | undefined {
  try {
    const entry: unknown = line.startsWith("{") ? JSON.parse(line) : undefined;
    return isRecord(entry) && ("_aws" in entry || ("level" in entry && "message" in entry)) ? entry : undefined;
  } catch {
    return undefined;
  }
}

function describeError(error: unknown): string {
  const { name, message, stack } = Object(error);
  const frames = typeof stack === "string" ? stack.split("\n").filter((line) => /^\s+at /.test(line)) : [];
  return [message === undefined ? String(error) : `${name}: ${message}`, ...frames].join("\n");
}

const withData = (message: unknown, data: unknown): string =>
  data === undefined || data === null ? String(message) : `${message} ${JSON.stringify(data)}`;

/** Turns the Lambdas' JSON logs into lines for a person. */
export class Journal {
  onFile: ((file: StoredFile) => void) | undefined;
  readonly #print: (line: string) => void;
  readonly #paint: Paint;
  #successes = 0;
  #second: NodeJS.Timeout | undefined;

  constructor(print: (line: string) => void, paint: Paint) {
    this.#print = print;
    this.#paint = paint;
  }

  /** The host's own news. */
  say(text: string, style: Style = "dim"): void {
    this.#write("cog", style, "", text);
  }

  /** A line that the Lambda called `source` printed. */
  read(source: string, line: string): void {
    const entry = parse(line);
    if (!entry) {
      if (line.trim()) this.#write(source, "dim", "", cut(line, MAX_LINE_LENGTH));
    } else if (!("_aws" in entry)) this.#show(source, entry);
  }

  close(): void {
    clearTimeout(this.#second);
    const unlisted = this.#successes - SUCCESSES_PER_SECOND;
    if (unlisted > 0) this.say(`and ${plural(unlisted, "more run")} succeeded`);
    this.#successes = 0;
    this.#second = undefined;
  }

  #show(source: string, entry: Entry): void {
    const { event, runId, message, error } = entry;
    const name = String(entry.functionName ?? source);
    const level = String(entry.level).toLowerCase();
    const write = (style: Style, label: string, text: string): void =>
      this.#write(name, style, label, cut(text, MAX_LINE_LENGTH), runId === undefined ? undefined : String(runId));

    if (event === "end") {
      const status = String(entry.status);
      if (status === "succeeded" && !this.#mayListSuccess()) return;
      const took = typeof entry.durationMs === "number" ? `in ${formatDuration(entry.durationMs)}` : "";
      write(styleOf(status), status, error ? describeError(error) : took);
    } else if (event === "retry") {
      const next = `attempt ${entry.attempt} failed, next in ${formatDuration(Number(entry.waitMs))}`;
      write("yellow", "retrying", `${next}: ${describeError(error)}`);
    } else if (event === "undo") write(styleOf(String(entry.undo)), String(message), error ? String(error) : "");
    else if (event === "file") {
      this.onFile?.({ functionName: name, fileName: String(entry.fileName), object: String(entry.object) });
      write("cyan", "wrote", String(entry.fileName));
    } else if (event === "notice") write("yellow", "notice", `${entry.title}: ${entry.text}`);
    else if (event === "log") write(styleOf(level), level, withData(message, entry.data));
    else {
      const fields = Object.entries(entry).filter(([field]) => !ENVELOPE.test(field) && field !== "error");
      const text = withData(message, fields.length > 0 ? Object.fromEntries(fields) : undefined);
      write(styleOf(level), level, error ? `${text}\n${describeError(error)}` : text);
    }
  }

  #mayListSuccess(): boolean {
    this.#second ??= setTimeout(() => this.close(), 1000).unref();
    return ++this.#successes <= SUCCESSES_PER_SECOND;
  }

  #write(source: string, style: Style, label: string, text: string, runId?: string): void {
    const paint = this.#paint;
    const body = indented(text, INDENT);
    const parts = [
      paint("dim", new Date().toTimeString().slice(0, 8)),
      paint("bold", oneLine(source)),
      runId && paint("dim", oneLine(runId)),
      label && paint(style, oneLine(label)),
      label || style === "dim" ? body : paint(style, body),
    ];
    this.#print(parts.filter(Boolean).join(" "));
  }
}
