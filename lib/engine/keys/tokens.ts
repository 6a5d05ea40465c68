import { hash, randomBytes } from "node:crypto";
import type { Key } from "../../aws/table.ts";
import type { Engine } from "../engine.ts";
import { type Item, toTtl } from "../storage/items.ts";

/** With its order, since a later run may get the same id once this one is deleted. */
export interface WatchedRun {
  id: string;
  order: string;
}

interface TokenRecord extends Item {
  run: WatchedRun;
  validUntil: number;
}

const PREFIX = "cog_run_";

/** A token never changes, so this only bounds what a process keeps. */
const REMEMBERED_MS = 60_000;

const keyOf = (token: string): Key => ({ pk: `token#${hash("sha256", token)}`, sk: "token" });

export function isToken(secret: string): boolean {
  return secret.startsWith(PREFIX);
}

/** A bearer key for watching one run. Only its hash is stored. */
export async function createToken(engine: Engine, { id, order }: WatchedRun, validUntil: number): Promise<string> {
  const token = PREFIX + randomBytes(24).toString("hex");
  const record = { ...keyOf(token), run: { id, order }, validUntil, expiresAt: toTtl(validUntil) };
  await engine.table.put<TokenRecord>(record);
  return token;
}

/** Nothing if the token is unknown or has expired. */
export async function findWatchedRun(engine: Engine, token: string): Promise<WatchedRun | undefined> {
  const key = keyOf(token);
  const record = await engine.memory.recall(key.pk, REMEMBERED_MS, () => engine.table.get<TokenRecord>(key));
  return record && engine.time.now() < record.validUntil ? record.run : undefined;
}
