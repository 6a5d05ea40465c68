import { retryAfterMsOf } from "../../function/errors.ts";
import { LIMITS } from "../../rules/limits.ts";
import { backoffMs, type RetryOptions } from "../../rules/retry.ts";
import type { Attempt } from "./attempt.ts";
import { failureOf } from "./failures.ts";

/** The wait before a function or a step is tried again, after this many failures in a row. */
export function waitMsAfter(
  { engine, log }: Attempt,
  error: unknown,
  retry: RetryOptions | undefined,
  failures: number,
): number {
  try {
    return Math.min(LIMITS.waitMs, retryAfterMsOf(error) ?? backoffMs(retry, failures, engine.random()));
  } catch (fault) {
    log.add("error", "The backoff function failed, so the default backoff applies", failureOf(engine, fault));
    return backoffMs({}, failures, engine.random());
  }
}
