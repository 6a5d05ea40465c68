import { AsyncLocalStorage } from "node:async_hooks";

// How long a request is waited for, and when it is tried again. Both shrink as the Lambda's end comes near: a wait
// that outlasts the process loses what the request was to record.

const deadlines = new AsyncLocalStorage<() => number>();

/** The AWS calls of `work` fit their waits into what `leftMs` says remains. */
export function withTimeLeft<Value>(leftMs: () => number, work: () => Value): Value {
  return deadlines.run(leftMs, work);
}

/** Nothing outside a Lambda, and for work that an earlier invocation left behind. */
export function timeLeftMs(): number | undefined {
  const ms = deadlines.getStore()?.();
  return ms !== undefined && ms > 0 ? ms : undefined;
}

const MIN_TRY_MS = 250;

/** An object may be megabytes, so S3 gets longer, and a larger share. */
export function tryTimeoutMs(isObject: boolean): number {
  const [mostMs, share] = isObject ? [30_000, 1 / 2] : [10_000, 1 / 3];
  return Math.min(mostMs, Math.max(MIN_TRY_MS, Math.floor(share * (timeLeftMs() ?? Number.POSITIVE_INFINITY))));
}

/** A wait that leaves room for the tries after it. */
export function fitWaitMs(ms: number): number {
  return Math.ceil(Math.min(ms, (timeLeftMs() ?? Number.POSITIVE_INFINITY) / 5));
}

export type Setback = "THROTTLING" | "TRANSIENT";

export const MAX_TRIES = 5;

/** The SDK's standard backoff, after the `tries`th has failed. `draw` is from 0 to 1. */
export function retryDelayMs(setback: Setback, tries: number, draw: number): number {
  return Math.floor(draw * fitWaitMs((setback === "THROTTLING" ? 1000 : 50) * 2 ** (tries - 1)));
}

const THROTTLE = /Throttl|ThroughputExceeded|RequestLimitExceeded|TooManyRequests|SlowDown/;
const TRANSIENT = /^(TimeoutError|RequestTimeout|InternalError|InternalFailure|InternalServer|ServiceUnavailable)/;
const NETWORK = /^(ECONNRESET|ECONNREFUSED|EPIPE|ETIMEDOUT|EHOSTUNREACH|ENETUNREACH|ENOTFOUND|EAI_AGAIN)$/;

/** What kind of error it is, if it is one that passes by itself. */
export function setbackOf(error: unknown): Setback | undefined {
  const { name, code, $metadata } = Object(error);
  if (THROTTLE.test(name) || $metadata?.httpStatusCode === 429) return "THROTTLING";
  return TRANSIENT.test(name) || NETWORK.test(code) || $metadata?.httpStatusCode >= 500 ? "TRANSIENT" : undefined;
}

interface RetryToken {
  getRetryCount(): number;
  getRetryDelay(): number;
}

const tokenOf = (count: number, delayMs: number): RetryToken => ({
  getRetryCount: () => count,
  getRetryDelay: () => delayMs,
});

/** For the SDK, which still says what may be tried again. Its own strategy knows of no deadline. */
export const retryStrategy = {
  acquireInitialRetryToken: async (): Promise<RetryToken> => tokenOf(0, 0),
  async refreshRetryTokenForRetry(token: RetryToken, { errorType }: { errorType: string }): Promise<RetryToken> {
    const tries = token.getRetryCount() + 1;
    // The SDK throws the call's own error in place of this one.
    if (tries === MAX_TRIES || (errorType !== "THROTTLING" && errorType !== "TRANSIENT")) throw new Error("No retry");
    return tokenOf(tries, retryDelayMs(errorType, tries, Math.random()));
  },
  recordSuccess(): void {},
};
