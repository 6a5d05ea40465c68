import { setImmediate as nextTurn } from "node:timers/promises";
import { Agenda } from "./agenda.ts";
import type { Process } from "./process.ts";

interface Goal {
  until?: number;
  isMet(): boolean;
  resolve(): void;
  reject(error: unknown): void;
}

/** A clock that moves only while someone asks it to, and only when every process waits for it. */
export abstract class Timeline {
  now: number;
  readonly timers = new Agenda<() => void>();
  readonly #goals = new Set<Goal>();
  readonly #busy = new Set<Process>();
  /** The busy processes that may not be waiting. */
  readonly #awake = new Set<Process>();
  #stillCount = 0;
  #isRunning = false;
  #stirred: (() => void) | undefined;

  constructor(now: number) {
    this.now = now;
  }

  /** The next instant at which something is due, timers aside. `until` is how far the clock is sure to go. */
  protected abstract nextAt(until: number): number;
  protected abstract startWhatIsDue(until: number): void;

  stir(): void {
    this.#stirred?.();
  }

  wake(process: Process): void {
    if (this.#busy.has(process)) this.#awake.add(process);
  }

  /** During `work`, the clock moves only while the process waits for it. */
  async attend<Value>(process: Process, work: () => Promise<Value>): Promise<Value> {
    this.#busy.add(process);
    this.wake(process);
    try {
      return await work();
    } finally {
      this.#busy.delete(process);
      this.#awake.delete(process);
      this.stir();
    }
  }

  protected async standStill<Value>(work: () => Promise<Value>): Promise<Value> {
    this.#stillCount++;
    try {
      return await work();
    } finally {
      this.#stillCount--;
      this.stir();
    }
  }

  protected runTo(until: number): Promise<void> {
    return this.#pursue({ until, isMet: () => this.now >= until });
  }

  protected runWhile(goesOn: () => boolean): Promise<void> {
    return this.#pursue({ isMet: () => !goesOn() });
  }

  /** Moves the clock for as long as `work` takes. */
  protected async runThrough<Value>(work: Promise<Value>): Promise<Value> {
    let isDone = false;
    void Promise.allSettled([work]).then(() => (isDone = true));
    await this.runWhile(() => !isDone);
    return work;
  }

  #pursue(goal: Pick<Goal, "until" | "isMet">): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#goals.add({ ...goal, resolve, reject });
      if (this.#isRunning) this.stir();
      else void this.#run();
    });
  }

  #isQuiet(): boolean {
    for (const process of this.#awake) {
      if (process.heldCount === 0) return false;
      this.#awake.delete(process);
    }
    return this.#stillCount === 0;
  }

  /** One loop serves all goals, so that none is overshot on the way to another. */
  async #run(): Promise<void> {
    this.#isRunning = true;
    try {
      while (this.#goals.size > 0) await this.#step();
    } catch (error) {
      for (const goal of this.#goals) goal.reject(error);
      this.#goals.clear();
    }
    this.#isRunning = false;
  }

  #nearest(): number | undefined {
    const untils = [...this.#goals].flatMap(({ until }) => until ?? []);
    return untils.length > 0 ? Math.min(...untils) : undefined;
  }

  async #step(): Promise<void> {
    for (let ring = this.timers.take(this.now); ring; ring = this.timers.take(this.now)) ring();
    this.startWhatIsDue(this.#nearest() ?? this.now);
    if (!this.#isQuiet()) return new Promise((resolve) => (this.#stirred = resolve));
    // What a call's end sets going may take a turn or two to show.
    await nextTurn();
    if (this.#busy.size > 0) await nextTurn().then(() => nextTurn());
    const until = this.#nearest();
    const nextAt = Math.min(this.timers.nextAt, this.nextAt(until ?? this.now));
    if (!this.#isQuiet() || nextAt <= this.now) return;
    const met = [...this.#goals].filter((goal) => goal.isMet());
    for (const goal of met) {
      this.#goals.delete(goal);
      goal.resolve();
    }
    if (met.length > 0) return;
    if (!Number.isFinite(until ?? nextAt)) throw new Error("The test waits for something that no instant brings");
    this.now = Math.min(nextAt, until ?? nextAt);
  }
}
