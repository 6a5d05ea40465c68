import { lazily } from "../../aws/connect.ts";
import type { Key } from "../../aws/table.ts";
import type { FunctionDefinition } from "../../function/define.ts";
import type { Engine } from "../engine.ts";
import type { Group } from "../joins/record.ts";
import { errorOf, leaseOf, type Running, type RunRecord } from "../runs/record.ts";
import { getRun, reviseRun } from "../runs/stored.ts";

/** One call of a Lambda, which may work on several runs. */
export interface LambdaCall {
  requestId: string;
  startedAt: number;
  /** When Lambda ends the process. */
  deadline: number;
  /** Set when a function overran its timeout and is still running: only ending the process stops it. */
  overran?: boolean;
}

export interface Invocation extends LambdaCall {
  definition: FunctionDefinition;
}

interface Asked {
  keys: Key[];
  groups: Promise<(Group | undefined)[]>;
}

const FRESH_MS = 250;

/** A worker's hold on a run. Its writes count only while the run still carries its token. */
export class Lease {
  /** As last seen. */
  run: RunRecord<Running>;
  /** Whether steps, logs or files were written, which the run must then own up to. */
  wroteParts = false;
  /** JSON text. */
  progress?: string;
  /** Goes into the run with its next write. */
  readonly carried: Pick<RunRecord, "seenInput" | "undoable"> = {};
  /** Goes into the run if it is suspended. */
  stepsMark: RunRecord["stepsMark"];
  /** The latest attempt in which a step finished. */
  progressedIn = 0;
  /** Steps that are still at work after their timeout. */
  readonly strays = new Set<Promise<unknown>>();
  /** The run was cancelled, or given to another worker. */
  isLost = false;
  readonly abort = new AbortController();
  readonly #engine: Engine;
  readonly #token: string;
  #seenAt: number;
  #refreshing?: Promise<void>;
  #asked?: Asked;

  constructor(engine: Engine, run: RunRecord<Running>) {
    this.#engine = engine;
    this.#token = run.state.lease;
    this.#seenAt = engine.time.now();
    this.run = run;
    this.progress = run.progress;
  }

  /** Turns a change into one that applies only under this lease, and carries what the function has reported. */
  guard(change: (run: RunRecord<Running>) => RunRecord): (run: RunRecord) => RunRecord | undefined {
    return (run) => {
      const hasParts = run.hasParts ?? (this.wroteParts || undefined);
      return this.#holds(run) ? change({ ...run, ...this.carried, progress: this.progress, hasParts }) : undefined;
    };
  }

  /** Gives the run as it is stored afterwards, also if the lease is gone. */
  async write(change: (run: RunRecord<Running>) => RunRecord): Promise<RunRecord | undefined> {
    const { item } = await reviseRun(this.#engine, this.run, this.guard(change));
    this.#see(item);
    return item;
  }

  /** Before the first group is stored, so that whoever ends the run knows to cancel its children. */
  readonly declareGroups = lazily(async () => {
    if (!this.run.hasGroups) await this.write((run) => ({ ...run, hasGroups: true, hasParts: true }));
  });

  /** Before the first step with an `undo` begins, so that whoever ends the run knows to undo it. */
  readonly declareUndo = lazily(async () => {
    if (!this.run.undoable) await this.write((run) => ({ ...run, undoable: true, hasParts: true }));
  });

  /** The group of one step. Steps that ask side by side share a call. One that finishes afterwards wakes the run. */
  async group(key: Key): Promise<Group | undefined> {
    if (!this.run.hasGroups) return undefined;
    this.#asked ??= this.#readSoon();
    const { keys, groups } = this.#asked;
    const at = keys.push(key) - 1;
    return (await groups)[at];
  }

  /** Whether a further step may start. A step may have taken long, and the heartbeat looks only every two seconds. */
  async mayGoOn(): Promise<boolean> {
    if (!this.isLost && this.#engine.time.now() - this.#seenAt > FRESH_MS) {
      this.#refreshing ??= this.refresh()
        .catch(() => {})
        .finally(() => {
          this.#refreshing = undefined;
        });
      await this.#refreshing;
    }
    return !this.isLost && !this.run.paused;
  }

  #readSoon(): Asked {
    const keys: Key[] = [];
    const groups = Promise.resolve().then(() => {
      this.#asked = undefined;
      return this.#engine.table.getMany<Group>(keys);
    });
    return { keys, groups };
  }

  async refresh(): Promise<void> {
    this.#see(await getRun(this.#engine, this.run.id));
  }

  #holds(run: RunRecord | undefined): run is RunRecord<Running> {
    return leaseOf(run) === this.#token;
  }

  #see(run: RunRecord | undefined): void {
    this.#seenAt = this.#engine.time.now();
    if (this.#holds(run)) this.run = run;
    else if (run?.undoing?.lease !== this.#token) {
      this.isLost = true;
      const error = run && errorOf(run);
      const reason = error?.name === "DeadlineExceeded" ? error.message : "The run was cancelled";
      this.abort.abort(new DOMException(reason, "AbortError"));
    }
  }
}
