import { Refusal } from "./refusal.ts";

const MB = 1024 * 1024;

export const LIMITS = {
  requestBytes: 4 * MB,
  requestDepth: 64,
  resultBytes: 10 * MB,
  streamBytes: 10 * MB,
  mapInputBytes: 32 * MB,
  loopElements: 100_000,
  steps: 10_000,
  runDepth: 100,
  logLines: 10_000,
  batchRuns: 1_000,
  backfillOccurrences: 1_000,
  progressBytes: 2_048,
  waitMs: 366 * 24 * 60 * 60 * 1000,
  /** How far two Lambdas' clocks may differ. */
  clockSkewMs: 5_000,
  scheduleWorkflows: 5_000,
  scheduleBytes: 5 * MB,
} as const;

const count = (value: number): string => value.toLocaleString("en-US");

export function jsonBytes(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}

export function checkBytes(what: string, bytes: number, limit: number, advice = ""): void {
  if (bytes <= limit) return;
  const named = limit % MB === 0 ? `${limit / MB} MB (${limit} bytes)` : `${limit} bytes`;
  throw new Refusal(413, `${what} is ${bytes} bytes, over the limit of ${named}. ${advice}`.trim());
}

export function checkCount(what: string, found: number, limit: number): void {
  if (found <= limit) return;
  const message = `${what}: found ${count(found)}, over the limit of ${count(limit)}`;
  throw new Refusal(400, message, { errors: [{ path: "", message }] });
}
