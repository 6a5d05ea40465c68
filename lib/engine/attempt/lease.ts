import { lazily } from "../../aws/connect.ts";
import type { FunctionDefinition } from "../../function/define.ts";
import type { Engine } from "../engine.ts";
import { type Group, readGroups } from "../joins/record.ts";
import { leaseOf, type Running, type RunRecord } from "../runs/record.ts";
import { getRun, reviseRun } from "../runs/stored.ts";

/** One call of a Lambda, which may work on several runs. */
export interface LambdaCall {
  requestId: string;
  /** When Lambda ends the process. */
  deadline: number;
  /** Set when a function overran its timeout and is still running: only ending the process stops it. */
  overran?: boolean;
}

export interface Invocation extends LambdaCall {
  definition: FunctionDefinition;
}

/** A worker's hold on a run. Its writes count only while the run still carries its token. */
export class Lease {
  /** As last seen. */
  run: RunRecord<Running>;
  /** Whether steps, logs or files were written, which the run must then own up to. */
  wroteParts = false;
  /** JSON text. */
  progress?: string;
  /** The run was cancelled, or given to another worker. */
  isLost = false;
  readonly abort = new AbortController();
  readonly #engine: Engine;
  readonly #token: string;

  constructor(engine: Engine, run: RunRecord<Running>) {
    this.#engine = engine;
    this.#token = run.state.lease;
    this.run = run;
    this.progress = run.progress;
  }

  /** Turns a change into one that applies only under this lease, and carries what the function has reported. */
  guard(change: (run: RunRecord<Running>) => RunRecord): (run: RunRecord) => RunRecord | undefined {
    return (run) =>
      this.#holds(run)
        ? change({ ...run, progress: this.progress, hasParts: run.hasParts ?? (this.wroteParts || undefined) })
        : undefined;
  }

  async write(change: (run: RunRecord<Running>) => RunRecord): Promise<void> {
    this.#see((await reviseRun(this.#engine, this.run, this.guard(change))).item);
  }

  /** Before the first group is stored, so that whoever ends the run knows to cancel its children. */
  readonly declareGroups = lazily(async () => {
    if (!this.run.hasGroups) await this.write((run) => ({ ...run, hasGroups: true, hasParts: true }));
  });

  /** By sort key, as they were when first asked for. One that finishes later wakes the run. */
  readonly groups = lazily(async () => {
    const groups = this.run.hasGroups ? await readGroups(this.#engine, this.run.id) : [];
    return new Map<string, Group>(groups.map((group) => [group.sk, group]));
  });

  async refresh(): Promise<void> {
    this.#see(await getRun(this.#engine, this.run.id));
  }

  #holds(run: RunRecord | undefined): run is RunRecord<Running> {
    return leaseOf(run) === this.#token;
  }

  #see(run: RunRecord | undefined): void {
    if (this.#holds(run)) this.run = run;
    else {
      this.isLost = true;
      this.abort.abort(new DOMException("The run was cancelled", "AbortError"));
    }
  }
}
