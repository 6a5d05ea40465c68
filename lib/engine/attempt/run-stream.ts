import { AsyncLocalStorage } from "node:async_hooks";
import { derivedId } from "../../rules/ids.ts";
import { toJsonText } from "../../rules/json.ts";
import { checkBytes, LIMITS } from "../../rules/limits.ts";
import type { Engine } from "../engine.ts";
import type { StreamValue } from "../runs/stream.ts";
import { insist } from "../storage/insist.ts";
import { maskJson } from "../storage/secrets.ts";
import type { Lease } from "./lease.ts";
import { Repeats } from "./repeats.ts";
import { scope } from "./scope.ts";
import { StreamWriter } from "./stream-writer.ts";

/** What a new attempt builds on, and so does not write again. */
export interface Standing {
  /** The ids of the steps that will not run again. */
  steps: string[];
  /** What the function wrote outside steps before it was given this turn. */
  turn: number;
}

/** One start of a step's code. */
interface Try {
  by: string;
  hasFailed?: true;
}

const GATHER_MS = 300;

/** A hook runs when Cog calls it, so what it writes is no repeat. */
const HOOK = "hook";

const tries = new AsyncLocalStorage<Try>();

const writerName = (stepId: string): string => derivedId(stepId).slice(0, 12);
const isStep = (by: string | undefined): by is string => by !== undefined && by !== HOOK;

/**
 * A run's stream during one invocation. A step's values are stored before the step is saved, and are taken back when it
 * starts again. Those written outside steps come again in each replay, and are passed over.
 */
export class RunStream {
  readonly #engine: Engine;
  readonly #lease: Lease;
  readonly #writer: StreamWriter;
  /** The steps that have values, and those whose values have changed in this invocation. */
  #writers = new Set<string | undefined>();
  readonly #changed = new Set<string>();
  #repeats = new Repeats([]);
  #bytes = 0;
  #isOpen = false;
  #flushedAt = Number.NEGATIVE_INFINITY;
  #cancelFlush: (() => void) | undefined;

  constructor(engine: Engine, lease: Lease) {
    this.#engine = engine;
    this.#lease = lease;
    this.#writer = new StreamWriter(engine, lease);
  }

  /** Until then, and once it is closed, values are dropped. `standing` is asked only where an attempt begins. */
  async open(standing: (() => Standing) | undefined): Promise<void> {
    const { hasStream, round } = this.#lease.run;
    this.#isOpen = true;
    // The worker of a cancelled run may have stored a step's values when it could no longer say so.
    if (hasStream || (round && standing)) await insist(this.#engine, () => this.#writer.load());
    if (standing && (hasStream || this.#writer.seq > 0)) {
      const { steps, turn } = standing();
      const kept = new Set(steps.map(writerName));
      this.#writer.remove((value) => (isStep(value.by) ? !kept.has(value.by) : value.turn >= turn));
      this.#writer.fence();
      await this.#flush();
    }
    this.#recount();
    this.#repeats = new Repeats(this.#writer.values.filter(({ by }) => by === undefined));
  }

  /** `turn` is the last that the function has been given. */
  write(value: unknown, turn: number): void {
    const text = maskJson(this.#engine, toJsonText(value, "value"));
    const within = tries.getStore();
    const by = within?.by ?? (scope.getStore()?.inside ? HOOK : undefined);
    if (!this.#isOpen || within?.hasFailed || (by === undefined && this.#repeats.take(text, turn))) return;
    const bytes = this.#bytes + Buffer.byteLength(text);
    checkBytes("The stream", bytes, LIMITS.streamBytes, "Put large data in ctx.files.");
    this.#bytes = bytes;
    this.#writer.values.push({ text, turn: within ? 0 : turn, by });
    this.#writers.add(by);
    if (within) this.#changed.add(within.by);
    this.#flushSoon();
  }

  /** Runs a step's code, in place of its earlier tries. What that writes after it has failed or timed out is dropped. */
  async during<Result>(stepId: string, work: () => Promise<Result>): Promise<Result> {
    const own: Try = { by: writerName(stepId) };
    if (this.#writers.has(own.by)) {
      this.#takeBack(({ by }) => by === own.by);
      this.#changed.add(own.by);
    }
    try {
      return await tries.run(own, work);
    } catch (error) {
      own.hasFailed = true;
      throw error;
    }
  }

  /** Before a step is saved as finished, since nothing would write its values again. */
  async keep(stepId: string): Promise<void> {
    if (this.#changed.size > 0 && this.#changed.delete(writerName(stepId))) await this.#flush();
  }

  /** The function was cut off, and will do again what it did since this turn. */
  cutOff(turn: number): void {
    this.#takeBack((value) => !isStep(value.by) && value.turn >= turn);
    this.#isOpen = false;
  }

  /** Before the outcome, so that whoever sees the run ended finds its whole stream. */
  async close(): Promise<void> {
    this.#isOpen = false;
    this.#cancelFlush?.();
    try {
      await (this.#lease.isLost ? this.#writer.idle() : this.#flush());
    } catch (error) {
      if (!this.#lease.isLost) throw error;
    }
  }

  #takeBack(goes: (value: StreamValue) => boolean): void {
    this.#writer.remove(goes);
    this.#recount();
    this.#flushSoon();
  }

  #recount(): void {
    const { values } = this.#writer;
    this.#bytes = values.reduce((sum, { text }) => sum + Buffer.byteLength(text), 0);
    this.#writers = new Set(values.map(({ by }) => by));
  }

  #flush(): Promise<void> {
    return insist(this.#engine, () => this.#writer.flush());
  }

  /** The first value after a silence goes at once. */
  #flushSoon(): void {
    const { time, log } = this.#engine;
    if (this.#cancelFlush || !this.#isOpen) return;
    this.#cancelFlush = time.alarm(Math.max(0, this.#flushedAt + GATHER_MS - time.now()), () => {
      this.#cancelFlush = undefined;
      this.#flushedAt = time.now();
      if (this.#lease.isLost) return;
      this.#writer.flush().catch((error: unknown) => {
        if (this.#lease.isLost) return;
        scope.run(undefined, () => log.warn("Stream values were not stored yet", { runId: this.#lease.run.id, error }));
        this.#flushSoon();
      });
    });
  }
}
