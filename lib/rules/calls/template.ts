import { refuse } from "../issues.ts";
import { isRecord, type Json } from "../json.ts";
import { checkBytes, checkCount, jsonBytes, LIMITS } from "../limits.ts";
import { formatPath } from "../refusal.ts";
import { didYouMean, quote } from "../suggest.ts";

type Parts = (string | number)[];

/** A call's input with its references filled in, but for the element of its loop. */
export interface Plan {
  template: Json;
  /** Where the element goes. */
  holes: Parts[];
  /** Null unless the call loops. */
  elements: Json[] | null;
}

export interface Reference {
  loops: boolean;
  /** The call whose result is meant; else it is the parent's. */
  sibling: string | undefined;
  parts: Parts;
}

// A first key may not begin with a digit, so that "$5" stays a price.
const FIRST_KEY = /^[\p{L}_][\p{L}\p{M}\p{N}_-]*/u;
const NEXT_PART = /\.([\p{L}\p{M}\p{N}_-]+)|\[(\d{1,9})\]|\["([^"]*)"\]/guy;

/** What a string of a call's reqBody refers to, if it is a reference. */
export function readReference(text: string): Reference | undefined {
  const loops = text.startsWith("[$") && text.endsWith("]");
  if (!loops && !text.startsWith("$")) return undefined;
  const path = loops ? text.slice(2, -1) : text.slice(1);
  const first = FIRST_KEY.exec(path)?.[0] ?? "";
  if (/^\.\d/.test(path)) return undefined;
  const rest = [...path.slice(first.length).matchAll(NEXT_PART)];
  if (first + rest.map(([part]) => part).join("") !== path) return undefined;
  const parts: Parts = rest.map(([, key, index, quoted]) => key ?? quoted ?? Number(index));
  if (first === "after" && typeof parts[0] === "string") return { loops, sibling: parts[0], parts: parts.slice(1) };
  return { loops, sibling: undefined, parts: first ? [first, ...parts] : parts };
}

/** A copy of `value` with each string replaced. */
export function mapStrings(value: Json, replace: (text: string, at: Parts) => Json, at: Parts = []): Json {
  if (typeof value === "string") return replace(value, at);
  if (Array.isArray(value)) return value.map((part, index) => mapStrings(part, replace, [...at, index]));
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, mapStrings(part, replace, [...at, key])]));
}

function partOf(value: Json, key: string | number): Json | undefined {
  if (Array.isArray(value)) return /^\d+$/.test(String(key)) ? value[Number(key)] : undefined;
  return isRecord(value) && Object.hasOwn(value, key) ? value[key] : undefined;
}

function explainMissing(holder: Json, at: Parts, key: string | number): string {
  const name = formatPath(at) || "it";
  if (Array.isArray(holder)) return `${name} is an array of length ${holder.length}.`;
  if (!isRecord(holder)) return `${name} is ${typeof holder === "string" ? "text" : quote(holder)}.`;
  const keys = Object.keys(holder).slice(0, 1000);
  const listed = keys.slice(0, 10).map(quote).join(", ") + (keys.length > 10 ? " and more" : "");
  return `${name} ${keys.length === 0 ? "is empty" : `has ${listed}`}.${didYouMean(String(key), keys)}`;
}

function resolve(text: string, { sibling, parts }: Reference, parentResult: Json, after: Record<string, Json>): Json {
  if (sibling !== undefined && !Object.hasOwn(after, sibling)) {
    refuse(`${quote(text)}: ${quote(sibling)} is not listed in this call's "after".`);
  }
  const source = sibling === undefined ? "the parent's result" : `the result of ${quote(sibling)}`;
  let value = (sibling === undefined ? parentResult : after[sibling]) ?? null;
  for (const [index, key] of parts.entries()) {
    const part = partOf(value, key);
    if (part === undefined) {
      const missing = formatPath(parts.slice(0, index + 1));
      refuse(`${quote(text)}: ${source} has no ${missing}; ${explainMissing(value, parts.slice(0, index), key)}`);
    }
    value = part;
  }
  return value;
}

/** Fills in a call's reqBody. What a result holds is data, and is never read as a reference in its turn. */
export function planCall(reqBody: Json | undefined, parentResult: Json, after: Record<string, Json>): Plan {
  const holes: Parts[] = [];
  let elements: Json[] | null = null;
  const given = reqBody === undefined ? {} : reqBody;
  // One value may be referred to any number of times, so the input is sized without being written out.
  let bytes = jsonBytes(given);
  const sizes = new Map<Json, number>();
  const fill = (text: string, at: Parts): Json => {
    const reference = readReference(text);
    if (!reference) return text.startsWith("$$") ? text.slice(1) : text;
    const value = resolve(text, reference, parentResult, after);
    if (!reference.loops) return value;
    if (!Array.isArray(value)) refuse(`${quote(text)} needs an array to loop over, found ${quote(value)}.`);
    if (elements && elements !== value) refuse(`${quote(text)} is a second loop, and a call may have one.`);
    checkCount(`Elements of the loop ${quote(text)}`, value.length, LIMITS.loopElements);
    elements = value;
    holes.push(at);
    return null;
  };
  const template = mapStrings(given, (text, at) => {
    const value = fill(text, at);
    if (!sizes.has(value)) sizes.set(value, jsonBytes(value));
    bytes += (sizes.get(value) ?? 0) - jsonBytes(text);
    return value;
  });
  checkBytes("The input", bytes, LIMITS.resultBytes);
  return { template, holes, elements };
}

/** Copies only along the path: a large template is shared by all the inputs of its loop. */
function withPart(value: Json, [key, ...rest]: Parts, part: Json): Json {
  if (key === undefined) return part;
  const inner = withPart(partOf(value, key) ?? null, rest, part);
  return Array.isArray(value) ? value.with(key as number, inner) : { ...(value as Record<string, Json>), [key]: inner };
}

export function inputAt({ template, holes, elements }: Plan, index: number): Json {
  return holes.reduce((input, hole) => withPart(input, hole, elements?.[index] ?? null), template);
}

/** The siblings whose results a reqBody uses. */
export function afterNames(reqBody: Json | undefined): string[] {
  const names = new Set<string>();
  mapStrings(reqBody ?? null, (text) => {
    const sibling = readReference(text)?.sibling;
    if (sibling !== undefined) names.add(sibling);
    return null;
  });
  return [...names];
}
