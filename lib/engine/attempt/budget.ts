import type { Clock } from "../engine.ts";

/** The time that one invocation has for a run, and what its steps have made of it. */
export class Budget {
  readonly ms: number;
  readonly #clock: Clock;
  readonly #startedAt: number;
  readonly #running = new Set<{ since: number }>();
  #longestMs = 0;
  #lastFinishedAt: number | undefined;

  constructor(clock: Clock, ms: number) {
    this.ms = ms;
    this.#clock = clock;
    this.#startedAt = clock.now();
  }

  get leftMs(): number {
    return this.#startedAt + this.ms - this.#clock.now();
  }

  /** Whether a further step had better start in a fresh invocation. Each invocation finishes at least one. */
  get isShort(): boolean {
    return this.#lastFinishedAt !== undefined && this.leftMs < Math.max(this.ms / 2, 1.5 * this.#longestMs);
  }

  /** Whether the work that ran out of time had clearly less of it than a fresh invocation would give. */
  get wasUnfair(): boolean {
    if (this.#lastFinishedAt === undefined) return false;
    const [earliest] = this.#running;
    return (earliest?.since ?? this.#lastFinishedAt) - this.#startedAt > this.ms / 10;
  }

  /** Call the result when the step has ended. */
  startStep(): (succeeded: boolean) => void {
    const step = { since: this.#clock.now() };
    this.#running.add(step);
    return (succeeded) => {
      this.#running.delete(step);
      if (!succeeded) return;
      this.#lastFinishedAt = this.#clock.now();
      this.#longestMs = Math.max(this.#longestMs, this.#lastFinishedAt - step.since);
    };
  }
}
