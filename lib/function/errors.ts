import { type Duration, parseDuration } from "../rules/duration.ts";

// A function's bundle holds its own copy of these classes, so the engine knows them by a brand.
const FATAL = Symbol.for("cog.fatal");
const RETRY_AFTER_MS = Symbol.for("cog.retryAfterMs");

/** Fails the run at once, with no retry. */
export class FatalError extends Error {
  constructor(message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = (new.target !== FatalError && new.target.name) || "FatalError";
    Object.defineProperty(this, FATAL, { value: true });
  }
}

/** Fails this attempt, and picks the wait before the next. */
export class RetryAfterError extends Error {
  constructor(message: string, wait: Duration, options?: ErrorOptions) {
    super(message, options);
    this.name = (new.target !== RetryAfterError && new.target.name) || "RetryAfterError";
    Object.defineProperty(this, RETRY_AFTER_MS, { value: parseDuration(wait) });
  }
}

export function isFatal(error: unknown): boolean {
  return FATAL in Object(error);
}

export function retryAfterMsOf(error: unknown): number | undefined {
  return Object(error)[RETRY_AFTER_MS];
}
