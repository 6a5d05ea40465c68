import { errorMessage, errorName } from "./failure.ts";
import { formatPath, Refusal } from "./refusal.ts";

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Of a class, unlike a literal or an array. */
function isInstance(value: object): boolean {
  const kind: object | null = Object.getPrototypeOf(value);
  return kind !== null && Object.getPrototypeOf(kind) !== null && !Array.isArray(value);
}

/** An instance whose content is out of JSON's sight, such as a `Response`, an `ArrayBuffer` or a stream. */
function isOpaque(value: object): boolean {
  if (!isInstance(value)) return false;
  if (value instanceof Map || value instanceof Set || value instanceof Promise || Symbol.asyncIterator in value)
    return true;
  const isTypedArray = ArrayBuffer.isView(value) && !(value instanceof DataView);
  const isSpelledOut = isTypedArray || [Error, Number, String, Boolean].some((known) => value instanceof known);
  if (isSpelledOut || Object.keys(value).length > 0) return false;
  const members = Reflect.ownKeys(Object.getPrototypeOf(value));
  return Symbol.toStringTag in value || members.some((member) => member !== "constructor");
}

function classOf(value: object): string {
  return String(Reflect.get(value, Symbol.toStringTag) ?? value.constructor?.name ?? "") || "object of a class";
}

/** What JSON cannot hold and `JSON.stringify` would throw on or silently empty. */
function lossOf(value: unknown): string | undefined {
  if (typeof value === "bigint") return "a BigInt";
  if (typeof value === "symbol") return "a symbol";
  if (typeof value === "number" && !Number.isFinite(value)) return String(value);
  if (typeof value !== "object" || value === null || !isOpaque(value)) return undefined;
  const name = classOf(value);
  return `${/^[aeio]/i.test(name) ? "an" : "a"} ${name}`;
}

/**
 * JSON text of a user's value, or a refusal with the path to the part that JSON cannot hold.
 * Functions are dropped, as JSON does, and an error keeps its name, its message and those fields that are plain data.
 */
export function toJsonText(value: unknown, what: string): string {
  const holders: unknown[] = [];
  /** The same, but with each error in place of its copy. */
  const originals: unknown[] = [];
  const path: PropertyKey[] = [];
  function check(this: Record<string, unknown>, key: string, part: unknown): unknown {
    while (holders.length > 0 && holders.at(-1) !== this) holders.pop();
    path.length = originals.length = holders.length;
    path.push(holders.length === 0 ? what : Array.isArray(this) ? Number(key) : key);
    const isObject = typeof part === "object" && part !== null;
    let loss = isObject && originals.includes(part) ? "a cycle" : lossOf(part);
    if (part === null && this[key] instanceof Date) loss = "an invalid Date";
    // A client's error holds its request, and with that sockets and credentials.
    const isBaggage = loss || (isObject && isInstance(part) && !(part instanceof Error));
    if (isBaggage && originals.some((holder) => holder instanceof Error)) return undefined;
    if (loss) throw new Refusal(400, `${formatPath(path)} is ${loss}, which JSON cannot hold`);
    if (!isObject) return part;
    const kept = part instanceof Error ? { ...part, name: errorName(part), message: errorMessage(part) } : part;
    holders.push(kept);
    originals.push(part);
    return kept;
  }
  return JSON.stringify(value, check) ?? "null";
}

/** The same text for equal values, whatever the order of their keys. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value, (_key, part: unknown) =>
    isRecord(part) ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))) : part,
  );
}

/** How deep JSON text nests, found without parsing it. */
export function depthOf(text: string): number {
  let depth = 0;
  let deepest = 0;
  let inString = false;
  for (let index = 0; index < text.length; index++) {
    const char = text[index];
    if (inString) {
      if (char === "\\") index++;
      else if (char === '"') inString = false;
    } else if (char === '"') inString = true;
    else if (char === "{" || char === "[") deepest = Math.max(deepest, ++depth);
    else if (char === "}" || char === "]") depth--;
  }
  return deepest;
}
