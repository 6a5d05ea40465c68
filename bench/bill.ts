import type { Usage } from "./meter.ts";
import type { Shape } from "./shapes.ts";
import type { Billable } from "./template.ts";

/** List prices in us-east-1, December 2026, in dollars for one. No free tier is taken off. */
const PRICE = {
  gatewayRequest: 1e-6,
  queueRequest: 0.4e-6,
  writeUnit: 0.625e-6,
  readUnit: 0.125e-6,
  tableGbMonth: 0.25,
  recoveryGbMonth: 0.2,
  lambdaRequest: 0.2e-6,
  lambdaGbSecond: 0.0000133334,
  logGb: 0.5,
  metricMonth: 0.3,
  alarmMonth: 0.1,
  schedulerTick: 1e-6,
};

/** The smallest Valkey node and the smallest Fargate task, with no replica. */
export const BULLMQ_MONTH = 16.55;

// These cannot be measured without AWS, and are estimates.
const FUNCTION_SECONDS = 0.1;
/** Of a Lambda that waits for one call to DynamoDB or SQS. */
const CALL_SECONDS = 0.008;
const SWEEP_SECONDS = 0.5;
/** Lambda's START, END and REPORT lines. */
const PLATFORM_LOG_BYTES = 290;
const ACCESS_LOG_BYTES = 100;
/** On an idle queue, each polling every 20 s. */
const IDLE_POLLERS = 2;

/** Of a run's calls, the api makes the write and the send. */
const API_CALLS = 2;

const MINUTES_A_MONTH = 30 * 24 * 60;
const GB = 2 ** 30;

export type Bill = Record<string, number>;

export function total(bill: Bill): number {
  return Object.values(bill).reduce((sum, dollars) => sum + dollars, 0);
}

/** A million runs in a month, each started by a request of its own, with their deletion and 100 ms of function. */
export function millionRuns(run: Shape, logBytes: number, { memoryGb }: Billable): Bill {
  const gbSeconds =
    memoryGb.worker * (FUNCTION_SECONDS + (run.calls - API_CALLS) * CALL_SECONDS) +
    memoryGb.api * API_CALLS * CALL_SECONDS;
  return {
    gateway: 1e6 * PRICE.gatewayRequest,
    // A send, a receive and a delete.
    queue: 3e6 * PRICE.queueRequest,
    table: 1e6 * (run.withDeletion * PRICE.writeUnit + run.readUnits * PRICE.readUnit),
    compute: 1e6 * (2 * PRICE.lambdaRequest + gbSeconds * PRICE.lambdaGbSecond),
    logs: ((1e6 * (logBytes + 2 * PLATFORM_LOG_BYTES + ACCESS_LOG_BYTES)) / GB) * PRICE.logGb,
    // RunMilliseconds: one metric, however many runs.
    metrics: PRICE.metricMonth,
  };
}

/** Keeping a million runs for 30 days. */
export function millionKept(run: Shape, { hasPointInTimeRecovery }: Billable): number {
  return ((1e6 * run.storedBytes) / GB) * (PRICE.tableGbMonth + (hasPointInTimeRecovery ? PRICE.recoveryGbMonth : 0));
}

/** A month with no run and no workflow. */
export function idleMonth(sweep: Usage, stack: Billable): Bill {
  const lambda = PRICE.lambdaRequest + SWEEP_SECONDS * stack.memoryGb.clock * PRICE.lambdaGbSecond;
  const table = sweep.readUnits * PRICE.readUnit + sweep.writeUnits * PRICE.writeUnit;
  return {
    sweeper: MINUTES_A_MONTH * (PRICE.schedulerTick + 3 * PRICE.queueRequest + lambda + table),
    polling: stack.polledQueues * IDLE_POLLERS * 3 * MINUTES_A_MONTH * PRICE.queueRequest,
    alarms: stack.alarms * PRICE.alarmMonth,
    // Sweeps and OldestQueuedSeconds.
    metrics: 2 * PRICE.metricMonth,
  };
}
