import type { FunctionOptions } from "../../function/define.ts";
import { timeoutMsOf } from "../../function/options.ts";
import { workerTimeoutSeconds } from "../../rules/catalog.ts";
import { parseDuration } from "../../rules/duration.ts";
import { derivedId } from "../../rules/ids.ts";

export const KEYED = ["concurrency", "rateLimit", "debounce", "singleton"] as const;

/** A run's key under each option. Empty where the option has no `key`. */
export type FlowKeys = Record<(typeof KEYED)[number], string>;

/** What one option asks of its gates. */
export interface Limits {
  type: "slots" | "total" | "rate";
  limit: number;
  perKey?: number;
  perMs?: number;
  /** Differs when the option's `key` or `startWithin` does, which only a waiting run's worker can apply. */
  keying: string;
}

/** A function's flow control, as data. */
export interface Flow {
  functionName: string;
  /** Differs when any rule does. What waits under another stamp is out of date. */
  stamp: string;
  /** The longest that one of its Lambdas lives. */
  workMs: number;
  slots?: Limits;
  rate?: Limits;
  debounce?: { periodMs: number; maxDelayMs?: number };
  singleton?: NonNullable<FunctionOptions["singleton"]>["mode"];
}

export function keyFunctionOf(
  options: FunctionOptions,
  name: keyof FlowKeys,
): ((input: unknown) => string) | undefined {
  const option = options[name];
  return typeof option === "object" ? option.key : undefined;
}

export function hasFlowControl(options: FunctionOptions): boolean {
  return KEYED.some((name) => options[name]);
}

/** Names of one or two letters are left out, since a minifier changes them from build to build. */
function keyingOf(options: FunctionOptions, name: keyof FlowKeys): string {
  const key = String(keyFunctionOf(options, name) ?? "").replace(/(?<![.\w$"'`])[A-Za-z_$][\w$]?(?![\w$:])/g, "");
  const text = key + (options.startWithin ?? "");
  return text && derivedId(text).slice(0, 6);
}

function slotsOf(options: FunctionOptions): Limits | undefined {
  const { limit, total } =
    typeof options.concurrency === "object" ? options.concurrency : { limit: options.concurrency, total: undefined };
  const keying = keyingOf(options, "concurrency");
  if (total) return { type: "total", limit: total, perKey: limit ?? total, keying };
  return limit ? { type: "slots", limit, keying } : undefined;
}

function readFlow(options: FunctionOptions): Flow {
  const { name, rateLimit, debounce, singleton } = options;
  const rules: Omit<Flow, "stamp" | "functionName"> = {
    workMs: 1000 * workerTimeoutSeconds({ timeoutMs: timeoutMsOf(options) }),
    slots: slotsOf(options),
    rate: rateLimit && {
      type: "rate",
      limit: rateLimit.limit,
      perMs: parseDuration(rateLimit.per),
      keying: keyingOf(options, "rateLimit"),
    },
    debounce: debounce && {
      periodMs: parseDuration(debounce.period),
      maxDelayMs: debounce.maxDelay === undefined ? undefined : parseDuration(debounce.maxDelay),
    },
    singleton: singleton?.mode,
  };
  const stamp = derivedId(JSON.stringify(rules), ...KEYED.map((option) => keyingOf(options, option))).slice(0, 8);
  return { ...rules, functionName: name, stamp };
}

const flows = new WeakMap<FunctionOptions, Flow>();

export function flowOf(options: FunctionOptions): Flow {
  const flow = flows.get(options) ?? readFlow(options);
  flows.set(options, flow);
  return flow;
}

/** Of a function that a deploy has removed: nothing holds its runs back from their end. */
export function noFlow(functionName: string): Flow {
  return { functionName, stamp: "removed", workMs: 0 };
}
