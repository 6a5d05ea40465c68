import { setImmediate as nextTurn } from "node:timers/promises";

interface Delivery {
  turn: number;
  /** Gives what hands the outcome to the function. */
  ready: Promise<() => void>;
}

/** What to wait for before this turn, if the function may yet come to an earlier one. */
type HoldBack = (turn: number) => Promise<unknown> | undefined;

/**
 * Hands steps' outcomes to the function one at a time, lowest turn first, and lets its code react to each.
 * So `Promise.race` has the same winner on every replay.
 */
export class Turns {
  /** The highest that was handed out. */
  reached = 0;
  /** Highest turn first. */
  readonly #queue: Delivery[] = [];
  readonly #holdBack: HoldBack;
  #draining: Promise<void> | undefined;
  #caughtUp: Promise<void> | undefined;

  constructor(holdBack: HoldBack) {
    this.#holdBack = holdBack;
  }

  /** `ready` must not reject. Ends when all that was added has been handed out. */
  add(turn: number, ready: Delivery["ready"]): Promise<void> {
    this.#queue.splice(this.#queue.findLastIndex((other) => other.turn > turn) + 1, 0, { turn, ready });
    this.#draining ??= this.#drain();
    return this.#draining;
  }

  /** Ends when the function has reacted to every turn up to this one that it has come to. */
  caughtUp(turn: number): Promise<void> {
    this.#caughtUp ??= new Promise((resolve) => {
      const arrive = (): void => {
        this.#caughtUp = undefined;
        resolve();
      };
      void this.add(turn + 0.5, Promise.resolve(arrive));
    });
    return this.#caughtUp;
  }

  async #drain(): Promise<void> {
    for (;;) {
      await nextTurn();
      const next = this.#queue.at(-1);
      if (!next) break;
      const held = this.#holdBack(next.turn);
      if (held) await held;
      else {
        this.#queue.pop();
        const deliver = await next.ready;
        if (Number.isInteger(next.turn)) this.reached = Math.max(this.reached, next.turn);
        deliver();
      }
    }
    this.#draining = undefined;
  }
}
