import { fn } from "../support/deployment.ts";

/** Crashes count as attempts, so the functions have enough of them. */
export const patient = (name, run, options = {}) =>
  fn(name, run, { timeout: "10s", retry: { attempts: 50, backoff: "fixed", delay: "1s" }, ...options });

export const outcomes = (runs) =>
  runs.map(({ functionName, status, result }) => `${functionName} ${status} ${JSON.stringify(result)}`).sort();
