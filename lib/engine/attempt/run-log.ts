import type { LogLevel } from "../../function/context.ts";
import { cut, shownFailure } from "../../rules/failure.ts";
import { toJsonText } from "../../rules/json.ts";
import { LIMITS } from "../../rules/limits.ts";
import type { Engine } from "../engine.ts";
import { chunkKey, countLines, type LogChunk, type StoredLine } from "../runs/logs.ts";
import { save } from "../storage/items.ts";
import { mask, maskJson } from "../storage/secrets.ts";
import { failureOf, withoutOwnFrames } from "./failures.ts";
import type { Lease } from "./lease.ts";
import { inspect, scope } from "./scope.ts";

const PART_CHARACTERS = 8000;
const CHUNK_BYTES = 100_000;
/** Each write of a run is billed on all of it, so less is kept there while more writes are to come. */
const INLINE_BYTES = { meanwhile: 1024, atOutcome: 2048 };
const CUT_NOTICE = "The log has reached its limit of 10,000 lines. CloudWatch has the rest";

function plainText(engine: Engine, text: string): string {
  return withoutOwnFrames(mask(engine, text));
}

/** Logging never throws: what JSON cannot hold is kept as the console would show it. */
function plainData(engine: Engine, data: unknown): unknown {
  const show = (_key: string, part: unknown): unknown =>
    part instanceof Error ? { ...part, ...shownFailure(failureOf(engine, part)) } : part;
  try {
    toJsonText(data, "data");
    return JSON.parse(maskJson(engine, JSON.stringify(data, show)));
  } catch {
    return plainText(engine, inspect(data, { depth: 4 }));
  }
}

function shortened(data: unknown): unknown {
  const text = JSON.stringify(data) ?? "";
  return text.length > PART_CHARACTERS ? cut(text, PART_CHARACTERS) : data;
}

/** A run's log during one invocation. Lines go to CloudWatch at once, and to the run or its chunks later. */
export class RunLog {
  readonly #engine: Engine;
  readonly #lease: Lease;
  /** JSON text of each line that is not stored yet. */
  readonly #pending: string[] = [];
  /** The run's `log`, as far as is known. */
  #inline: string;
  /** A write that carried pending lines may have arrived. */
  #isUnsure = false;
  #taken = 0;
  #stored: number | undefined;
  #flushing: Promise<void> = Promise.resolve();

  constructor(engine: Engine, lease: Lease) {
    this.#engine = engine;
    this.#lease = lease;
    this.#inline = lease.run.log ?? "[]";
  }

  add(level: LogLevel, text: unknown, given?: unknown): void {
    const engine = this.#engine;
    const { id: runId, functionName, attempt } = this.#lease.run;
    const message = plainText(engine, typeof text === "string" ? text : inspect(text));
    const data = given === undefined ? undefined : plainData(engine, given);
    scope.run(undefined, () => engine.log[level](message, { event: "log", runId, functionName, attempt, data }));
    if (this.#taken++ >= LIMITS.logLines) return;
    const line: StoredLine = [engine.time.now(), level, attempt, cut(message, PART_CHARACTERS)];
    this.#pending.push(JSON.stringify(data === undefined ? line : [...line, shortened(data)]));
  }

  /** The whole log, for the write of the outcome to carry, if it is short. */
  offerInline(): string | undefined {
    const text = this.#whole(INLINE_BYTES.atOutcome);
    this.#isUnsure ||= text !== undefined;
    return text;
  }

  /** Never fails: lines that could not be stored stay for the next flush, and are in CloudWatch. */
  flush(): Promise<void> {
    this.#flushing = this.#flushing
      .then(() => this.#store())
      .catch((error: unknown) =>
        this.#engine.log.warn("Log lines were not stored", { runId: this.#lease.run.id, error }),
      );
    return this.#flushing;
  }

  /** A short log is cheaper to keep in the run itself, which TTL can then delete. */
  #whole(mostBytes: number): string | undefined {
    const { run, wroteParts, isLost } = this.#lease;
    if (run.hasParts || wroteParts || isLost || this.#pending.length === 0) return undefined;
    const text = `[${[this.#inline.slice(1, -1), ...this.#pending].filter(Boolean)}]`;
    return Buffer.byteLength(text) <= mostBytes ? text : undefined;
  }

  /** Gives the number of pending lines that turn out to be in the run. */
  async #storeInline(): Promise<number> {
    const text = this.#whole(INLINE_BYTES.meanwhile);
    if (text === undefined && !this.#isUnsure) return 0;
    this.#isUnsure = true;
    const { log = this.#inline } = (await this.#lease.write((run) => ({ ...run, log: text ?? run.log }))) ?? {};
    const count = JSON.parse(log).length - JSON.parse(this.#inline).length;
    this.#inline = log;
    this.#isUnsure = false;
    return this.#pending.splice(0, count).length;
  }

  async #store(): Promise<void> {
    // A function that goes on logging must not keep this flush going.
    let left = this.#pending.length;
    for (left -= await this.#storeInline(); left > 0; ) {
      const run = { ...this.#lease.run, log: this.#inline };
      this.#lease.wroteParts = true;
      const first = this.#stored ?? (await countLines(this.#engine, run, run.hasParts === true));
      let bytes = 0;
      const lines = this.#pending.slice(0, LIMITS.logLines - first).filter((line) => {
        bytes += bytes < CHUNK_BYTES ? Buffer.byteLength(line) : Number.POSITIVE_INFINITY;
        return Number.isFinite(bytes);
      });
      if (lines.length === 0) return;
      const hasMore = this.#pending.length > lines.length || this.#taken > LIMITS.logLines;
      if (first + lines.length === LIMITS.logLines && hasMore)
        lines[lines.length - 1] = JSON.stringify([this.#engine.time.now(), "warn", run.attempt, CUT_NOTICE]);
      const chunk: LogChunk = { pk: run.pk, sk: chunkKey(first), first, count: lines.length, lines: `[${lines}]` };
      const saved = await save(this.#engine, chunk);
      // The chunk that is there may be this very one, from a flush whose reply was lost.
      const there = saved ?? (await this.#engine.table.get<LogChunk>(chunk));
      if (!there) continue;
      if (there.lines === `[${lines.slice(0, there.count)}]`) left -= this.#pending.splice(0, there.count).length;
      this.#stored = first + there.count;
    }
  }
}
