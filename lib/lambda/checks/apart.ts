import type { Worker } from "node:worker_threads";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Logger } from "../../engine/engine.ts";
import type { FunctionDefinition } from "../../function/define.ts";
import type { FunctionSummary } from "../../rules/catalog.ts";
import type { Assignment, Loaded, Verdict } from "./thread.ts";

export interface Apart {
  /** The functions whose imports may be heavy or broken. */
  names: string[];
  urlOf(name: string): string;
  /** The module of a thread that checks one function's inputs. */
  thread: string;
}

/** Each takes 10 MB or more. */
const MOST_THREADS = 8;
/** What Lambda gives a file to load. */
const PATIENCE_MS = 10_000;

/** One function's file in a thread of its own. When that fails, inputs pass: the worker checks each one anyway. */
class Checker {
  readonly loading: Promise<Loaded | undefined>;
  isLight = false;
  hasEnded = false;
  #isLoading = true;
  readonly #thread: Worker;
  readonly #open = new Map<number, (verdict: Omit<Verdict, "id">) => void>();
  readonly #onFailure: (error: unknown) => void;
  #count = 0;

  constructor(main: string, workerData: Assignment, onFailure: (error: unknown) => void) {
    const { Worker } = process.getBuiltinModule("node:worker_threads");
    const start = `import(${JSON.stringify(main)}).then((thread) => thread.serveChecks())`;
    const thread = new Worker(start, { eval: true, workerData, execArgv: [], stdout: true, stderr: true });
    this.#thread = thread;
    this.#onFailure = onFailure;
    // By the console, which hides secrets.
    for (const output of [thread.stdout, thread.stderr]) output.on("data", (text) => console.log(`${text}`.trimEnd()));
    thread.on("error", (error) => this.#fail(error));
    const slow = setTimeout(() => this.#fail(new Error(`It did not load in ${PATIENCE_MS / 1000} s`)), PATIENCE_MS);
    this.loading = new Promise<Loaded | undefined>((resolve) => {
      thread.on("message", (told: Loaded | Verdict) =>
        "id" in told ? this.#open.get(told.id)?.(told) : resolve(told),
      );
      thread.on("exit", (code) => {
        this.#fail(new Error(`It exited with code ${code}`));
        resolve(undefined);
      });
    }).then((loaded) => {
      clearTimeout(slow);
      this.#isLoading = false;
      this.isLight = loaded?.isLight === true;
      return loaded;
    });
  }

  get isIdle(): boolean {
    return !this.#isLoading && this.#open.size === 0;
  }

  check(input: unknown): Promise<Omit<Verdict, "id">> {
    if (this.hasEnded) return Promise.resolve({});
    const id = this.#count++;
    const slow = setTimeout(() => this.#fail(new Error(`Its schema took over ${PATIENCE_MS / 1000} s`)), PATIENCE_MS);
    return new Promise<Omit<Verdict, "id">>((resolve) => {
      this.#open.set(id, resolve);
      this.#thread.postMessage({ id, input });
    }).finally(() => {
      clearTimeout(slow);
      this.#open.delete(id);
    });
  }

  end(): void {
    this.hasEnded = true;
    for (const settle of this.#open.values()) settle({});
    void this.#thread.terminate();
  }

  #fail(error: unknown): void {
    if (!this.hasEnded) this.#onFailure(error);
    this.end();
  }
}

/** Checks inputs where a function's imports cannot hold up or end the api for the others. */
export class ChecksApart {
  readonly #apart: Apart;
  readonly #log: Logger;
  readonly #kept: Map<string, FunctionSummary>;
  /** The one used longest ago comes first. */
  readonly #checkers = new Map<string, Checker>();

  constructor(apart: Apart, functions: readonly FunctionSummary[], log: Logger) {
    const names = new Set(apart.names);
    this.#apart = apart;
    this.#log = log;
    this.#kept = new Map(functions.filter(({ name }) => names.has(name)).map((one) => [one.name, one]));
  }

  /** From now on the api loads this function itself. */
  letIn(name: string): void {
    this.#kept.delete(name);
  }

  /** Stands for the definition of a function that is kept apart, as far as starting a run needs it. */
  define(name: string): Promise<FunctionDefinition> | undefined {
    const summary = this.#kept.get(name);
    return summary && this.#standIn(summary);
  }

  async #standIn({ name, inputSchema }: FunctionSummary): Promise<FunctionDefinition> {
    const checker = this.#checkerOf(name, { url: this.#apart.urlOf(name), inputSchema });
    const { queue } = (await checker.loading) ?? {};
    const validate = async (value: unknown): Promise<StandardSchemaV1.Result<unknown>> => {
      const { issues, thrown } = await checker.check(value);
      if (thrown !== undefined) throw new Error(thrown);
      return issues ? { issues } : { value };
    };
    return {
      kind: "cog.function",
      name,
      queue,
      options: { name, input: { "~standard": { version: 1, vendor: "cog", validate } } },
    };
  }

  #checkerOf(functionName: string, assignment: Assignment): Checker {
    const known = this.#checkers.get(functionName);
    const onFailure = (error: unknown): void =>
      this.#log.warn("The api could not check this function's input, and leaves that to its worker", {
        functionName,
        error,
      });
    const checker = known && !known.hasEnded ? known : new Checker(this.#apart.thread, assignment, onFailure);
    this.#checkers.delete(functionName);
    for (const [name, other] of this.#checkers) {
      if (this.#checkers.size < MOST_THREADS || !other.isIdle) continue;
      // It has shown that it needs no thread.
      if (other.isLight && !other.hasEnded) this.letIn(name);
      other.end();
      this.#checkers.delete(name);
    }
    this.#checkers.set(functionName, checker);
    return checker;
  }
}
