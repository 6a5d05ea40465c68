import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import type { Key as ItemKey } from "../../aws/table.ts";
import { type Duration, parseDuration } from "../../rules/duration.ts";
import { toIso } from "../../rules/instant.ts";
import { invalid, Refusal } from "../../rules/refusal.ts";
import { checkText, checkUser } from "../../rules/text.ts";
import type { Engine } from "../engine.ts";
import { type Item, save } from "../storage/items.ts";

export const ROLES = ["read", "run", "admin"] as const;
export type Role = (typeof ROLES)[number];

export interface Key {
  id: string;
  name: string;
  role: Role;
  user: string | null;
  rateLimit: { limit: number; per: Duration } | null;
  createdAt: string;
}

interface KeyRecord extends Item {
  /** JSON text. */
  key: string;
  /** SHA-256 of the secret. It has 192 random bits, so a slow hash would add nothing. */
  hash: string;
}

/** A revoked key works for this long in a process that has just read it. */
const KEY_STALE_MS = 5000;

const itemKey = (id: string): ItemKey => ({ pk: "keys", sk: id });
const hashOf = (secret: string): Buffer => createHash("sha256").update(secret).digest();

export async function createKey(
  engine: Engine,
  request: Pick<Key, "name" | "role"> & Partial<Pick<Key, "user" | "rateLimit">>,
): Promise<Key & { key: string }> {
  const { name, role, user = null, rateLimit = null } = request;
  checkText("name", name, 200);
  if (user !== null) checkUser(user);
  if (!ROLES.includes(role)) throw invalid([{ path: "role", message: `must be one of ${ROLES.join(", ")}` }]);
  if (rateLimit && parseDuration(rateLimit.per) < 1)
    throw invalid([{ path: "rateLimit.per", message: "must be longer than 0" }]);
  const now = engine.time.now();
  const key: Key = { id: engine.newOrder(now), name, role, user, rateLimit, createdAt: toIso(now) };
  const secret = `cog_${key.id}_${randomBytes(24).toString("hex")}`;
  await save<KeyRecord>(engine, { ...itemKey(key.id), key: JSON.stringify(key), hash: hashOf(secret).toString("hex") });
  return { ...key, key: secret };
}

/** Newest first. */
export async function listKeys(engine: Engine): Promise<Key[]> {
  return (await engine.table.all<KeyRecord>({ partition: "keys", descending: true })).map(({ key }) => JSON.parse(key));
}

/** With `user`, only a key that is bound to that user. */
export async function revokeKey(engine: Engine, id: string, user?: string | null): Promise<Key> {
  const record = /^\w{1,64}$/.test(id) ? await engine.table.get<KeyRecord>(itemKey(id)) : undefined;
  const key: Key | undefined = record && JSON.parse(record.key);
  if (!key || (user && key.user !== user)) throw new Refusal(404, "No key has this id");
  await engine.table.delete(itemKey(id));
  engine.memory.forget(`key ${id}`);
  return key;
}

export async function findKey(engine: Engine, secret: string): Promise<Key | undefined> {
  const [, id] = /^cog_([0-9a-z]{1,64})_[0-9a-f]{48}$/.exec(secret) ?? [];
  const record =
    id && (await engine.memory.recall(`key ${id}`, KEY_STALE_MS, () => engine.table.get<KeyRecord>(itemKey(id))));
  return record && timingSafeEqual(hashOf(secret), Buffer.from(record.hash, "hex"))
    ? JSON.parse(record.key)
    : undefined;
}
