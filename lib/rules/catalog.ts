import type { Json } from "./json.ts";
import type { Triggers } from "./triggers.ts";

export const FUNCTION_NAME = /^[A-Za-z][A-Za-z0-9_-]{0,47}$/;
export const DEFAULT_USER = "defaultUser";

/** What an event source's `MaximumConcurrency` may be. The default is a fifth of a usual account. */
export const MAX_WORKERS = { least: 2, most: 1000, byDefault: 200 } as const;

/** An IAM statement that allows. */
export interface Permission {
  actions: readonly string[];
  resources: readonly string[];
}

/** A function's `startWithin` and `finishWithin`. A start's own come before them. */
export interface Deadlines {
  startWithinMs?: number;
  finishWithinMs?: number;
  /** A debounced run is due only after this. */
  debounceMs?: number;
}

/** What is known of a function without loading its code. */
export interface FunctionSummary {
  name: string;
  description: string;
  /** False for a typed endpoint: it has no queue and no worker. */
  hasRun: boolean;
  hasRoute: boolean;
  /** Its route answers with no key. */
  isPublic: boolean;
  /** With the name of the secret that its requests are signed by. */
  webhook?: { secret: string };
  triggers?: Triggers;
  deadlines?: Deadlines;
  schedulable: boolean;
  timeoutMs: number;
  memoryMb: number;
  batch: number;
  /** Globs of the files to ship. */
  include?: readonly string[];
  permissions?: readonly Permission[];
  /** Without a list it may read all. */
  secrets?: readonly string[];
  /** The function's own option. */
  maxWorkers?: number;
  /** How many runs its `concurrency` is known to let in at once: with a key, there may be more. */
  slots?: number;
  /** JSON Schema (draft 2020-12), or null where the function has no schema or its library gives none. */
  inputSchema: Json;
  outputSchema: Json;
}

const LAMBDA_MAX_SECONDS = 900;
const ENGINE_MARGIN_SECONDS = 5;

/** A worker lives a little longer than its function may, so that it can record a timeout itself. */
export function workerTimeoutSeconds({ timeoutMs }: Pick<FunctionSummary, "timeoutMs">): number {
  return Math.min(LAMBDA_MAX_SECONDS, Math.ceil(timeoutMs / 1000) + ENGINE_MARGIN_SECONDS);
}
