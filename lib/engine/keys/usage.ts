import { DAY, parseDuration } from "../../rules/duration.ts";
import type { Engine } from "../engine.ts";
import { type Item, toTtl } from "../storage/items.ts";
import type { Key } from "./keys.ts";

export interface Usage {
  requests: number;
  limited: number;
  lastUsedAt: number;
}

const KEPT_DAYS = 30;
const FLUSH_MS = 5000;

const dayOf = (ms: number): string => new Date(ms).toISOString().slice(0, 10);

/** Counts a request against its key's rate. Gives the ms until the next is allowed, or 0. A window opens with its first request. */
export async function spendRate(engine: Engine, { id, rateLimit }: Key): Promise<number> {
  if (!rateLimit) return 0;
  const key = { pk: `rate#${id}`, sk: "window" };
  for (;;) {
    const now = engine.time.now();
    const values = { now, limit: rateLimit.limit };
    if (await engine.table.update(key, { add: { used: 1 }, when: "#until > :now AND #used < :limit", values }))
      return 0;
    const until = now + parseDuration(rateLimit.per);
    const window = { ...key, until, used: 1, expiresAt: toTtl(until) };
    if (await engine.table.put(window, { when: "attribute_not_exists(#pk) OR #until <= :now", values })) return 0;
    const open = await engine.table.get<typeof window>(key);
    if (open && open.until > now && open.used >= rateLimit.limit) return open.until - now;
  }
}

/**
 * Counts requests in memory and writes them every few seconds, so that counting adds no write to each request.
 * The last few of a Lambda that AWS then retires are lost.
 */
export class UsageMeter {
  readonly #engine: Engine;
  readonly #counts = new Map<string, Usage>();
  #flushedAt = Number.NEGATIVE_INFINITY;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  async count(keyId: string, isLimited: boolean): Promise<void> {
    const now = this.#engine.time.now();
    const { requests = 0, limited = 0 } = this.#counts.get(keyId) ?? {};
    this.#counts.set(keyId, { requests: requests + 1, limited: limited + Number(isLimited), lastUsedAt: now });
    if (now - this.#flushedAt >= FLUSH_MS) await this.flush();
  }

  async flush(): Promise<void> {
    const engine = this.#engine;
    const counts = [...this.#counts];
    this.#counts.clear();
    this.#flushedAt = engine.time.now();
    const write = ([id, { lastUsedAt, ...add }]: [string, Usage]): Promise<unknown> =>
      engine.table.update(
        { pk: `usage#${id}`, sk: dayOf(lastUsedAt) },
        { add, set: { lastUsedAt, expiresAt: toTtl(lastUsedAt + KEPT_DAYS * DAY) } },
      );
    await Promise.all(counts.map(write)).catch((error: unknown) => engine.log.warn("Usage was not counted", { error }));
  }
}

export async function readUsage(engine: Engine, keyId: string): Promise<Usage> {
  const days = await engine.table.all<Item & Usage>({
    partition: `usage#${keyId}`,
    from: dayOf(engine.time.now() - (KEPT_DAYS - 1) * DAY),
  });
  const sum = (field: keyof Usage): number => days.reduce((total, day) => total + day[field], 0);
  return { requests: sum("requests"), limited: sum("limited"), lastUsedAt: days.at(-1)?.lastUsedAt ?? 0 };
}
