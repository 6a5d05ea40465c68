import type { Key } from "../../aws/table.ts";
import { shardOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";

// A partition takes 1,000 writes a second. At 10,000 runs a second, a list that each run enters once needs
// 16 shards, and one that it enters and leaves needs 32. Both numbers are part of the stored format.
export const LIST_SHARDS = 16;
export const BUSY_SHARDS = 32;

export interface Item extends Key {
  /** Its format, where code of the first would damage or misread it. */
  v?: number;
  /** A fresh token with each write: the next write's condition, and how a repeated write knows itself. */
  rev?: string;
  /** When the item needs a look. The sweeper finds it by this. */
  dueAt?: number;
  /** The function whose worker should look; without it, the clock. */
  dueQueue?: string;
  /** For DynamoDB's TTL, in epoch seconds. Never a timer: it can be days late. */
  expiresAt?: number;
}

export function sharded(list: string, member: string, shards: number): string {
  return `${list}#${shardOf(member, shards)}`;
}

export function shardsOf(list: string, shards: number): string[] {
  return Array.from({ length: shards }, (_, shard) => `${list}#${shard}`);
}

export function dueKeyOf({ pk, sk }: Key): string {
  return sharded("due", pk + sk, BUSY_SHARDS);
}

export function toTtl(ms: number): number {
  return Math.ceil(ms / 1000);
}

/**
 * Writes an item whole, on the condition that the stored one is still `previous` (or that there is none).
 * Gives nothing if another writer came first.
 */
export async function save<Saved extends Item>(
  engine: Engine,
  next: Saved,
  previous?: Item,
): Promise<Saved | undefined> {
  const rev = engine.newToken();
  const item = { ...next, rev, dueKey: next.dueAt === undefined ? undefined : dueKeyOf(next) };
  const unchanged = previous ? "#rev = :previous" : "attribute_not_exists(#pk)";
  const alreadyMine = "#rev = :rev";
  const saved = await engine.table.put(item, {
    when: `${unchanged} OR ${alreadyMine}`,
    values: { rev, previous: previous?.rev },
  });
  return saved ? item : undefined;
}

export function deleteUnchanged(engine: Engine, item: Item): Promise<boolean> {
  return engine.table.delete(item, { when: "#rev = :rev", values: { rev: item.rev } });
}

export interface Revision<Revised> {
  /** As it is now; nothing if it is gone. */
  item: Revised | undefined;
  changed: boolean;
}

/** How a kind of record is read and written, where that is not as it stands. */
interface Mapping<Record> {
  read(engine: Engine, key: Key): Promise<Record | undefined>;
  save(engine: Engine, next: Record, previous: Record): Promise<Record | undefined>;
}

/**
 * Applies `decide` to the item until that is written or `decide` gives nothing. It may see its own earlier
 * write, when a reply was lost, so it must check that the change still applies.
 */
export async function revise<Revised extends Item>(
  engine: Engine,
  known: Revised,
  decide: (item: Revised) => Revised | undefined,
  mapping: Mapping<Revised> = { read: (_, key) => engine.table.get<Revised>(key), save },
): Promise<Revision<Revised>> {
  let item: Revised | undefined = known;
  while (item) {
    const next = decide(item);
    if (!next) break;
    const saved: Revised | undefined = await mapping.save(engine, next, item);
    if (saved) return { item: saved, changed: true };
    item = await mapping.read(engine, known);
  }
  return { item, changed: false };
}
