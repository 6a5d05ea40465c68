import { setImmediate as nextTurn } from "node:timers/promises";
import type { Time } from "../engine.ts";

/** A call of Cog's own that takes longer than this was held up. */
const SLOW_CALL_MS = 250;

/** The time that one invocation has for a run, and what its steps have made of it. */
export class Budget {
  readonly ms: number;
  readonly #time: Time;
  readonly #startedAt: number;
  readonly #running = new Set<{ since: number }>();
  readonly #ownCalls = new Set<{ since: number; ended: Promise<void> }>();
  #hadSlowCall = false;
  #longestMs = 0;
  #lastFinishedAt: number | undefined;

  constructor(time: Time, ms: number) {
    this.ms = ms;
    this.#time = time;
    this.#startedAt = time.now();
  }

  get leftMs(): number {
    return this.#startedAt + this.ms - this.#time.now();
  }

  /** Whether a further step had better start in a fresh invocation. Each invocation finishes at least one. */
  get isShort(): boolean {
    return this.#lastFinishedAt !== undefined && this.leftMs < Math.max(this.ms / 2, 1.5 * this.#longestMs);
  }

  /** Whether the work that ran out of time had clearly less of it than a fresh invocation would give. */
  get wasUnfair(): boolean {
    if (this.wasHeldUp) return true;
    if (this.#lastFinishedAt === undefined) return false;
    const [earliest] = this.#running;
    return (earliest?.since ?? this.#lastFinishedAt) - this.#startedAt > this.ms / 10;
  }

  /** Whether saving or reading a step took time that was the function's. */
  get wasHeldUp(): boolean {
    const [earliest] = this.#ownCalls;
    return this.#hadSlowCall || (earliest !== undefined && this.#time.now() - earliest.since > SLOW_CALL_MS);
  }

  /** Call the result when the call has ended. */
  readonly startOwnCall = (): (() => void) => {
    const { promise: ended, resolve } = Promise.withResolvers<void>();
    const call = { since: this.#time.now(), ended };
    this.#ownCalls.add(call);
    return () => {
      this.#hadSlowCall = this.wasHeldUp;
      this.#ownCalls.delete(call);
      resolve();
    };
  };

  /** Ends with the calls that are under way, and those that follow on them at once. */
  async ownCallsEnded(): Promise<void> {
    for (const { ended } of this.#ownCalls) {
      await ended;
      await nextTurn();
    }
  }

  /** Call the result when the step has ended. */
  startStep(): (succeeded: boolean) => void {
    const step = { since: this.#time.now() };
    this.#running.add(step);
    return (succeeded) => {
      this.#running.delete(step);
      if (!succeeded) return;
      this.#lastFinishedAt = this.#time.now();
      this.#longestMs = Math.max(this.#longestMs, this.#lastFinishedAt - step.since);
    };
  }
}
