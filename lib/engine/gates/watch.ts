import { FORMAT_VERSION, type Key } from "../../aws/table.ts";
import type { Engine } from "../engine.ts";
import { arm } from "../storage/hints.ts";
import { dueKeyOf, type Item, LIST_SHARDS, sharded, shardsOf } from "../storage/items.ts";
import type { Listing } from "../storage/listing.ts";

/**
 * Only a function's worker knows its rules, and runs that wait bring no worker. So while any wait, this one item
 * brings the worker to compare the rules: the cost is the same for one key as for a million.
 */
export interface Watch extends Item {
  kind: "watch";
  functionName: string;
  /** Of the rules that runs wait under. */
  stamps?: Set<string>;
  /** Some line waits at least until then without a look of its own. */
  keepUntil: number;
  /** While new rules are brought to the list: how far that has come. */
  after?: string;
  /** When they are brought to it once more, for the lines that a lagging index had not listed. */
  againAt?: number;
}

export const WATCH_PREFIX = "watch#";

/** The index has listed by then what was written before. */
export const FIRST_LOOK_MS = 3000;
const MINUTE_MS = 60_000;

/** The function's gates that have a line, and its keys that are debounced for long. */
export function linesOf(functionName: string): Listing {
  return { index: "byParent", partitions: shardsOf(`lines#${functionName}`, LIST_SHARDS) };
}

export function inLinesOf(functionName: string, { pk }: Key): { parentKey: string; order: string } {
  return { parentKey: sharded(`lines#${functionName}`, pk, LIST_SHARDS), order: pk };
}

/** Sees to it that a deploy reaches what is listed under this stamp and waits until then. */
export async function watchRules(engine: Engine, functionName: string, stamp: string, until: number): Promise<void> {
  const key = { pk: WATCH_PREFIX + functionName, sk: "watch" };
  const keepUntil = Math.ceil(until / MINUTE_MS) * MINUTE_MS;
  const add = { stamps: new Set([stamp]) };
  await engine.memory.recall(`watch ${functionName} ${stamp} ${keepUntil}`, FIRST_LOOK_MS, async () => {
    for (;;) {
      const known = await engine.table.get<Watch>(key);
      if (known?.stamps?.has(stamp) && known.keepUntil >= keepUntil) return;
      // Code of the first format would take it for a run.
      const fields = { kind: "watch", v: FORMAT_VERSION, functionName, dueQueue: functionName, dueKey: dueKeyOf(key) };
      const longest = Math.max(keepUntil, known?.keepUntil ?? 0);
      const dueAt = engine.time.now() + FIRST_LOOK_MS;
      const isNews = !known?.stamps?.has(stamp);
      const watch = await engine.table.update<Watch>(key, {
        set: { ...fields, keepUntil: longest, rev: engine.newToken() },
        compute: [isNews ? "#dueAt = :dueAt" : "#dueAt = if_not_exists(#dueAt, :dueAt)"],
        add,
        when: "attribute_not_exists(#pk) OR #keepUntil <= :longest",
        values: { longest, dueAt },
      });
      if (watch) return isNews ? arm(engine, watch) : undefined;
    }
  });
}
