import { isError } from "../../aws/connect.ts";
import type { Key } from "../../aws/table.ts";
import type { Context } from "../../function/context.ts";
import { parseDuration } from "../../rules/duration.ts";
import { derivedId } from "../../rules/ids.ts";
import { toJsonText } from "../../rules/json.ts";
import { checkBytes, LIMITS } from "../../rules/limits.ts";
import { checkNames, checkText } from "../../rules/text.ts";
import type { Engine } from "../engine.ts";
import { deleteUnchanged, type Item, save, toTtl } from "./items.ts";
import { isInS3, loadPayload, type Payload, storePayload } from "./payloads.ts";

export interface StoredValue extends Item {
  kind: "value";
  value: Payload;
  validUntil?: number;
}

// A value in the item is simply overwritten. One in S3 has an object of its own, which whoever replaces it deletes.
const NOT_IN_S3 = { when: "attribute_not_exists(#value.#object)" };

async function dropObject(engine: Engine, value: Payload | undefined): Promise<void> {
  if (isInS3(value)) await engine.blobs.deleteUnder(value.object);
}

/** False if the value has changed meanwhile. */
export async function dropValue(engine: Engine, stored: StoredValue): Promise<boolean> {
  const dropped = await deleteUnchanged(engine, stored);
  if (dropped) await dropObject(engine, stored.value);
  return dropped;
}

async function setValue(engine: Engine, key: Key, text: string, validUntil: number | undefined): Promise<void> {
  for (;;) {
    const value = await storePayload(engine, `store/${engine.newOrder(engine.time.now())}/`, text);
    const expiry = isInS3(value) ? { dueAt: validUntil } : { expiresAt: validUntil && toTtl(validUntil) };
    const next: StoredValue = { ...key, kind: "value", value, validUntil, ...expiry };
    if (!isInS3(value) && (await engine.table.put({ ...next, rev: engine.newToken() }, NOT_IN_S3))) return;
    const previous = await engine.table.get<StoredValue>(key);
    if (await save(engine, next, previous)) return dropObject(engine, previous?.value);
    await dropObject(engine, value);
  }
}

function itemKey(functionName: string, key: string): Key {
  return { pk: `value#${derivedId(functionName, checkText("key", key, 1024))}`, sk: "value" };
}

/** What `load` makes of the value. Nothing if there is none. */
export async function readValue<Value>(
  engine: Engine,
  functionName: string,
  key: string,
  load: (payload: Payload) => Promise<Value>,
): Promise<Value | undefined> {
  for (let missing: string | undefined; ; ) {
    const stored = await engine.table.get<StoredValue>(itemKey(functionName, key));
    if (!stored || (stored.validUntil ?? Number.POSITIVE_INFINITY) <= engine.time.now()) return undefined;
    try {
      return await load(stored.value);
    } catch (error) {
      // It was replaced between the two reads.
      if (!isError(error, "NoSuchKey") || stored.rev === missing) throw error;
      missing = stored.rev;
    }
  }
}

/** `ctx.store`: JSON by key, shared by all runs of one function. */
export function storeOf(engine: Engine, functionName: string): Context["store"] {
  const keyOf = (key: string): Key => itemKey(functionName, key);
  return {
    async get<Value>(key: string): Promise<Value | null> {
      return (await readValue(engine, functionName, key, (payload) => loadPayload<Value>(engine, payload))) ?? null;
    },
    async set(key, value, options = {}) {
      checkNames("store.set", options, ["ttl"]);
      const { ttl } = options;
      const text = toJsonText(value, "value");
      checkBytes("The value", Buffer.byteLength(text), LIMITS.resultBytes);
      await setValue(engine, keyOf(key), text, ttl === undefined ? undefined : engine.time.now() + parseDuration(ttl));
    },
    async delete(key) {
      while (!(await engine.table.delete(keyOf(key), NOT_IN_S3))) {
        const stored = await engine.table.get<StoredValue>(keyOf(key));
        if (!stored || (await dropValue(engine, stored))) return;
      }
    },
  };
}
