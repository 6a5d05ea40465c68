import { type Duration, parseDuration } from "./duration.ts";
import { attempt, type Issue, oneOf, refuse, unknownFields } from "./issues.ts";
import { isRecord } from "./json.ts";
import { LIMITS } from "./limits.ts";
import type { RetryOptions } from "./retry.ts";
import { quote } from "./suggest.ts";

export interface JsonRetry extends RetryOptions {
  backoff?: "exponential" | "fixed";
}

/** What a start or a workflow may say of its runs, beside their input and time. */
export interface Terms {
  /** From -100 to 100. Of the runs that wait at a `concurrency` or `rateLimit`, the highest goes first. */
  priority?: number;
  /** In place of the function's. */
  retry?: JsonRetry;
  /** Up to 10 texts of 128 characters, such as `order:1234`, by which the run can be found. */
  tags?: string[];
}

export const TERMS = ["priority", "retry", "tags"] satisfies (keyof Terms)[];

export const TAG_LIMITS = { count: 10, length: 128 } as const;

function readWhole(value: unknown, least: number, most: number): number {
  if (Number.isInteger(value) && Number(value) >= least && Number(value) <= most) return Number(value);
  const hint = typeof value === "string" && /^-?\d+$/.test(value) ? " Write it without quotes." : "";
  return refuse(`must be a whole number from ${least} to ${most}, found ${quote(value)}.${hint}`);
}

/** In ms. */
export function readSpan(value: unknown, leastMs = 0): number {
  const ms = parseDuration(value as Duration);
  if (ms >= leastMs && ms <= LIMITS.waitMs) return ms;
  return refuse(`must be from ${leastMs} ms to 366 days, found ${quote(value)}.`);
}

/** Each tag once, in the order given. */
export function readTags(value: unknown): string[] {
  if (!Array.isArray(value)) refuse(`must be a list of texts, like ["order:1234"], found ${quote(value)}.`);
  const isTag = (tag: unknown): boolean =>
    typeof tag === "string" && tag.length > 0 && tag.length <= TAG_LIMITS.length && !/[\p{Cc}\p{Cs}]/u.test(tag);
  const wrong = value.findIndex((tag) => !isTag(tag));
  if (wrong >= 0)
    refuse(`a tag is printable text of 1 to ${TAG_LIMITS.length} characters, found ${quote(value[wrong])}.`);
  const tags = [...new Set<string>(value)];
  return tags.length <= TAG_LIMITS.count
    ? tags
    : refuse(`a run has at most ${TAG_LIMITS.count} tags, found ${tags.length}.`);
}

const RETRY_FIELDS: Record<keyof JsonRetry, (value: unknown) => unknown> = {
  attempts: (value) => readWhole(value, 1, 10_000),
  backoff: (value) =>
    typeof value === "function"
      ? refuse(`a function cannot be stored with a run. Write "exponential" or "fixed".`)
      : oneOf(value, ["exponential", "fixed"]),
  delay: readSpan,
  maxDelay: readSpan,
};

function collectRetry(issues: Issue[], value: unknown): JsonRetry | undefined {
  if (!isRecord(value))
    return attempt(issues, ["retry"], (): undefined =>
      refuse(`must be an object, like { "attempts": 5 }, found ${quote(value)}.`),
    );
  issues.push(...unknownFields(value, Object.keys(RETRY_FIELDS), ["retry"]));
  const given = Object.entries(RETRY_FIELDS).filter(([field]) => value[field] != null);
  for (const [field, read] of given) attempt(issues, ["retry", field], () => read(value[field]));
  return Object.fromEntries(given.map(([field]) => [field, value[field]]));
}

/** Sound only if no issue was added. What is as by default is left out, so that nothing is stored for it. */
export function collectTerms(issues: Issue[], { priority, retry, tags }: Partial<Record<keyof Terms, unknown>>): Terms {
  const distinct = tags == null ? [] : attempt(issues, ["tags"], () => readTags(tags));
  const terms: Terms = {
    priority: attempt(issues, ["priority"], () => readWhole(priority ?? 0, -100, 100)) || undefined,
    retry: retry == null ? undefined : collectRetry(issues, retry),
    tags: distinct?.length ? distinct : undefined,
  };
  return Object.fromEntries(Object.entries(terms).filter(([, term]) => term !== undefined));
}
