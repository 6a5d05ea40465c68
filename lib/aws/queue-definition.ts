import { type FunctionSummary, MAX_WORKERS, workerTimeoutSeconds } from "../rules/catalog.ts";

// A queue's name is the environment's prefix (at most 32 characters) plus one of these or a function's name.
// None can be a function's name.
export const CLOCK_QUEUE = "scheduler";
export const DEAD_LETTER_QUEUE = "_dead";
export const AWS_EVENTS_DEAD_LETTER_QUEUE = "_aws-events-dead";

const CLOCK_TIMEOUT_SECONDS = 120;
export const API_TIMEOUT_SECONDS = 29;

/** What a schedule sends to the clock queue each minute. */
export const SWEEP_MESSAGE = JSON.stringify({ v: 1, sweep: true });

export interface QueueDefinition {
  /** Without the prefix. */
  name: string;
  /** Of the Lambda that reads the queue. */
  timeoutSeconds: number;
  visibilitySeconds: number;
  batchSize: number;
  batchWindowSeconds: number;
  maxReceiveCount: number;
  /** The most Lambdas that its event source runs at once. The clock's has no such limit. */
  maxWorkers?: number;
}

function defineQueue(name: string, timeoutSeconds: number, batchSize: number): QueueDefinition {
  // Lambda takes a batch of over 10 only with a window.
  const batchWindowSeconds = batchSize > 10 ? 1 : 0;
  return {
    name,
    timeoutSeconds,
    // AWS's advice, so that a throttled batch is retried in place. Cog's own retries never wait for it.
    visibilitySeconds: 6 * timeoutSeconds + batchWindowSeconds,
    batchSize,
    batchWindowSeconds,
    maxReceiveCount: 10,
  };
}

export const clockQueue: QueueDefinition = defineQueue(CLOCK_QUEUE, CLOCK_TIMEOUT_SECONDS, 10);

/** The clock reads this one too. */
export const awsEventsQueue: QueueDefinition = defineQueue("_aws-events", CLOCK_TIMEOUT_SECONDS, 10);

type Queued = Pick<FunctionSummary, "name" | "timeoutMs" | "batch" | "maxWorkers" | "slots">;

/** Without a limit, one function's backlog would take the whole account, and throttle the api and the clock. */
function maxWorkersOf({ maxWorkers, slots = 0 }: Queued): number {
  return maxWorkers ?? Math.min(Math.max(MAX_WORKERS.byDefault, slots), MAX_WORKERS.most);
}

export function functionQueue(summary: Queued): QueueDefinition {
  const queue = defineQueue(summary.name, workerTimeoutSeconds(summary), summary.batch);
  return { ...queue, maxWorkers: maxWorkersOf(summary) };
}
