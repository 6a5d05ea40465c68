const MAX_ENTRIES = 1000;

/** What a process remembers for a short while, to save reads. Losing it is always safe. */
export class Memory {
  readonly #entries = new Map<string, { at: number; until: number; value: Promise<unknown> }>();
  readonly #now: () => number;

  constructor(now: () => number) {
    this.#now = now;
  }

  /** Callers that come while `load` is under way share it. A failure is not remembered, nor what is older than `since`. */
  recall<Value>(key: string, forMs: number, load: () => Promise<Value>, since = -1): Promise<Value> {
    const now = this.#now();
    const known = this.#entries.get(key);
    if (known && now < known.until && known.at > since) return known.value as Promise<Value>;
    for (const [oldKey, { until }] of this.#entries) {
      if (until <= now || this.#entries.size >= MAX_ENTRIES) this.#entries.delete(oldKey);
    }
    const value = load();
    this.#entries.set(key, { at: now, until: now + forMs, value });
    value.catch(() => this.forget(key));
    return value;
  }

  forget(key: string): void {
    this.#entries.delete(key);
  }
}
