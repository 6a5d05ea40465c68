import type { StreamValue } from "../runs/stream.ts";

/**
 * The values that a function wrote outside steps, and will write again as it replays. One is known by its text, since
 * parallel branches may come to it at another turn, or else by its turn, since it may hold the time of day.
 */
export class Repeats {
  readonly #counts = new Map<string | number, number>();
  #left: number;

  constructor(values: readonly StreamValue[]) {
    this.#left = values.length;
    for (const { text, turn } of values)
      for (const sign of [text, turn]) this.#counts.set(sign, (this.#counts.get(sign) ?? 0) + 1);
  }

  /** Whether this is one of them, which is then struck off. */
  take(text: string, turn: number): boolean {
    const signs = this.#left > 0 ? [text, turn].filter((sign) => this.#counts.get(sign)) : [];
    for (const sign of signs) this.#counts.set(sign, Number(this.#counts.get(sign)) - 1);
    if (signs.length > 0) this.#left--;
    return signs.length > 0;
  }
}
