import { isRecord, type Json } from "./json.ts";

type Scalar = string | number | boolean | null;

/** For each path into an event's data, such as "plan.tier", the value that it must hold, or one of several. */
export type Where = Readonly<Record<string, Scalar | readonly Scalar[]>>;

export interface EventTrigger {
  /** A name, in which `*` stands for any text, or several. */
  event: string | readonly string[];
  where?: Where;
}

export interface AwsTrigger {
  /** An EventBridge pattern. */
  aws: Readonly<Record<string, unknown>>;
  /** The name or ARN of an event bus, in place of the account's default one. */
  bus?: string;
}

export type Trigger = string | EventTrigger | AwsTrigger;

/** A function's `on` and `cancelOn`, as far as they are data. */
export interface Triggers {
  events: { event: string; where?: Where }[];
  aws: AwsTrigger[];
  /** The name of the event that cancels. */
  cancelOn?: string;
}

export const EVENT_NAME_LENGTH = 256;
export const EVENT_KEY_LENGTH = 1024;

export function triggersOf(options: {
  on?: Trigger | readonly Trigger[];
  cancelOn?: { event: string };
}): Triggers | undefined {
  if (options.on === undefined && options.cancelOn === undefined) return undefined;
  const all = [options.on ?? []].flat().map((given) => (typeof given === "string" ? { event: given } : given));
  return {
    events: all.flatMap((each) => ("event" in each ? [each.event].flat().map((event) => ({ ...each, event })) : [])),
    aws: all.filter((each) => "aws" in each),
    cancelOn: options.cancelOn?.event,
  };
}

function valueAt(data: Json, path: string): Json | undefined {
  let value: Json | undefined = data;
  for (const name of path.split(".")) {
    if (typeof value !== "object" || value === null || !Object.hasOwn(value, name)) return undefined;
    value = Reflect.get(value, name);
  }
  return value;
}

export function fits(data: Json, where: Where): boolean {
  return Object.entries(where).every(([path, wanted]) => [wanted].flat().some((one) => one === valueAt(data, path)));
}

/** What EventBridge would refuse in a pattern, and so roll a deploy back over. */
export function patternFault(pattern: unknown, path = ""): string | undefined {
  const at = path ? `${path} ` : "";
  if (!isRecord(pattern) || Object.keys(pattern).length === 0)
    return path
      ? `${at}must be a list of the values to match, like ["aws.s3"], or an object of such lists`
      : 'must be an EventBridge pattern, like { source: ["aws.s3"] }';
  for (const [name, part] of Object.entries(pattern)) {
    if (!path && name === "detailType") return 'has detailType, which is "detail-type" in a pattern';
    const inner = path ? `${path}.${name}` : name;
    const values: unknown[] = Array.isArray(part) ? [...part] : [];
    if (values.includes(null)) return `${inner} holds null, which CloudFormation refuses`;
    if (values.includes(undefined)) return `${inner} holds undefined. Is a variable not set?`;
    if (values.some(Array.isArray)) return `${inner} holds a list inside its list`;
    const parts = name === "$or" && Array.isArray(part) ? part : Array.isArray(part) && part.length > 0 ? [] : [part];
    const fault = parts.map((each) => patternFault(each, inner)).find(Boolean);
    if (fault) return fault;
  }
  return undefined;
}
