import { derivedId } from "../../rules/ids.ts";
import type { Json } from "../../rules/json.ts";
import type { Engine } from "../engine.ts";

/** Users' JSON as it is stored: the text itself, or where in S3 it is. */
export type Payload = string | { object: string; bytes: number };

// Each write is billed on the whole item.
const INLINE_BYTES = 2048;

export function isLarge(text: string | undefined): boolean {
  return text !== undefined && Buffer.byteLength(text) > INLINE_BYTES;
}

/** `folder` is deleted with the payload's owner. The name comes from the content, so a repeat is harmless. */
export async function storePayload(engine: Engine, folder: string, text: string): Promise<Payload> {
  const bytes = Buffer.byteLength(text);
  if (bytes <= INLINE_BYTES) return text;
  const object = `${folder}${derivedId(text)}.json`;
  await engine.blobs.put(object, [text], "application/json");
  return { object, bytes };
}

export async function payloadText(engine: Engine, payload: Payload): Promise<string> {
  return typeof payload === "string" ? payload : (await engine.blobs.get(payload.object)).toString();
}

export async function loadPayload<Value = Json>(engine: Engine, payload: Payload = "null"): Promise<Value> {
  return JSON.parse(await payloadText(engine, payload));
}

/** The same for the same text, wherever that is stored. */
export function contentIdOf(payload: Payload): string {
  return isInS3(payload)
    ? payload.object.slice(payload.object.lastIndexOf("/") + 1, -".json".length)
    : derivedId(payload);
}

export function bytesOf(payload: Payload = "null"): number {
  return typeof payload === "string" ? Buffer.byteLength(payload) : payload.bytes;
}

export function isInS3(payload: Payload | undefined): payload is Exclude<Payload, string> {
  return typeof payload === "object";
}
