import { randomUUID } from "node:crypto";
import { availableParallelism } from "node:os";
import { type LambdaCode, type LambdaError, LambdaProcess, type Outcome } from "./lambda-process.ts";
import type { ProcessBudget } from "./process-budget.ts";

export interface PoolOptions {
  /** Each line that a process prints. */
  onLine?(line: string): void;
  maxProcesses?: number;
  /** Invocations that one process works on at once. Lambda gives it one. */
  perProcess?: number;
  /** Shared with other pools. */
  budget?: ProcessBudget;
}

export const DEFAULT_MAX_PROCESSES = 16;

/** Quick invocations are served sooner by a process that is about to be free than by a new one. */
const STALL_MS = 25;
/** A pool that starts invocations this often has enough processes. */
const BRISK_STARTS = 40;
const BRISK_WINDOW_MS = 2000;
const IDLE_MS = 60_000;

/** Runs a bundle as Lambda does: in processes that are started on demand, reused, and killed when out of time. */
export class LambdaPool {
  readonly #options: PoolOptions;
  readonly #processes = new Set<LambdaProcess>();
  readonly #unloaded = new Set<LambdaProcess>();
  readonly #waiting: { event: unknown; settle(outcome: Outcome | Promise<Outcome>): void }[] = [];
  readonly #reaper = setInterval(() => this.#reap(), IDLE_MS / 4).unref();
  readonly #starts: number[] = [];
  #code: LambdaCode;
  #movedAt = 0;
  #growth: NodeJS.Timeout | undefined;
  #keepsWarm = false;
  #closed = false;

  constructor(code: LambdaCode, options: PoolOptions = {}) {
    this.#code = code;
    this.#options = options;
  }

  /** The bundles that are, or may yet be, loaded from. */
  get bundles(): string[] {
    return [this.#code, ...[...this.#processes].map(({ code }) => code)].map(({ bundle }) => bundle);
  }

  /** Never rejects: a failure is the outcome's `error`. */
  invoke(event: unknown): Promise<Outcome> {
    return new Promise((settle) => {
      if (this.#waiting.length === 0) this.#movedAt = Date.now();
      this.#waiting.push({ event, settle });
      if (this.#closed) this.#failWaiting({ name: "Stopped", message: "The function was stopped" });
      else this.#dispatch();
    });
  }

  /** Starts a process ahead of need, and keeps one from now on. */
  warm(): void {
    this.#keepsWarm = true;
    if (this.#usable().length === 0) this.#start();
  }

  /** Later invocations get this code. Those under way finish on the old. */
  replace(code: LambdaCode): void {
    if (JSON.stringify(code) === JSON.stringify(this.#code)) return;
    this.#code = code;
    if (this.#keepsWarm) this.warm();
    this.#dispatch();
  }

  /** Gives invocations under way `graceMs` to finish, and kills the rest. */
  async close(graceMs = 0): Promise<void> {
    this.#closed = true;
    clearInterval(this.#reaper);
    this.#failWaiting({ name: "Stopped", message: "The function was stopped" });
    this.#dispatch();
    const timer = setTimeout(() => {
      for (const process of this.#processes) process.kill();
    }, graceMs);
    await Promise.all([...this.#processes].map(({ ended }) => ended));
    clearTimeout(timer);
  }

  #usable(): LambdaProcess[] {
    return [...this.#processes].filter(({ code, state }) => code === this.#code && state !== "ending");
  }

  #failWaiting(error: LambdaError): void {
    for (const { settle } of this.#waiting.splice(0)) settle({ requestId: randomUUID(), error });
  }

  #dispatch(): void {
    const { perProcess = 1, maxProcesses = DEFAULT_MAX_PROCESSES } = this.#options;
    for (const process of this.#processes) {
      if (process.load === 0 && (this.#closed || process.code !== this.#code)) process.kill();
    }
    const usable = this.#usable();
    // Oldest first, so that the ones that a burst left over fall idle.
    for (const process of usable) {
      while (process.state === "ready" && process.load < perProcess) {
        const next = this.#waiting.shift();
        if (!next) return;
        this.#movedAt = Date.now();
        if (this.#starts.push(this.#movedAt) > BRISK_STARTS) this.#starts.shift();
        next.settle(process.invoke(next.event));
      }
    }
    if (this.#waiting.length === 0 || usable.length >= maxProcesses) return;
    // Its end decides whether those that wait are to fail.
    if (this.#unloaded.values().some(({ state }) => state === "ending")) return;

    if (usable.length === 0 || this.#wantsAnother(usable)) this.#start();
    this.#growth ??= setTimeout(() => {
      this.#growth = undefined;
      this.#dispatch();
    }, STALL_MS);
  }

  /** A process costs as much as hundreds of quick invocations, so it is for functions that wait, not for a backlog. */
  #wantsAnother(usable: LambdaProcess[]): boolean {
    const cores = availableParallelism();
    const loading = usable.filter(({ state }) => state === "loading").length;
    if (loading >= cores || loading * (this.#options.perProcess ?? 1) >= this.#waiting.length) return false;
    const stalledMs = Date.now() - this.#movedAt;
    if (usable.length <= cores) return stalledMs >= STALL_MS;
    // Past one a core, a stall may mean that the cores are busy, and each new process would make that worse.
    const isBrisk = Date.now() - (this.#starts.at(-BRISK_STARTS) ?? 0) < BRISK_WINDOW_MS;
    return !isBrisk && stalledMs >= STALL_MS * (usable.length - cores);
  }

  #start(): void {
    const { budget, onLine = () => {} } = this.#options;
    if (this.#closed || budget?.makeRoom({ isFirst: this.#usable().length === 0 }) === false) return;
    const process = new LambdaProcess(this.#code, onLine, () => {
      this.#unloaded.delete(process);
      this.#dispatch();
    });
    this.#processes.add(process);
    this.#unloaded.add(process);
    budget?.add(process);
    void process.ended.then((error) => {
      this.#processes.delete(process);
      const hasLoaded = !this.#unloaded.delete(process);
      const canServe = this.#usable().some(({ state }) => state === "ready");
      const wasUnwanted = error.name === "Stopped";
      // Code that cannot load would otherwise be started again and again.
      if (!hasLoaded && !wasUnwanted && process.code === this.#code && !canServe) this.#failWaiting(error);
      if (process.hasWorked && !wasUnwanted && this.#keepsWarm) this.warm();
      this.#dispatch();
    });
  }

  #reap(): void {
    for (const process of this.#usable().slice(this.#keepsWarm ? 1 : 0)) {
      if (process.load === 0 && Date.now() - process.usedAt > IDLE_MS) process.kill();
    }
  }
}
