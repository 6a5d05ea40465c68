export type {
  Context,
  EnqueueOptions,
  FailedSlot,
  FileInfo,
  InputOf,
  ResultOf,
  Steps,
  Stored,
} from "./function/context.ts";
export type { FunctionDefinition, FunctionOptions, Plugin, RouteApi } from "./function/define.ts";
export { defineFunction } from "./function/define.ts";
export { FatalError, RetryAfterError } from "./function/errors.ts";
export type { IntegratedContext, IntegratedFunction, IntegratedJob, IntegratedQueue } from "./function/original.ts";
export { createIntegratedFunction, createIntegratedWorker, getQueue } from "./function/original.ts";
export { type Reply, respondWith } from "./function/reply.ts";
export type { Call, Calls } from "./rules/calls/calls.ts";
export type { Duration } from "./rules/duration.ts";
export type { Instant } from "./rules/instant.ts";
export type { Json } from "./rules/json.ts";
export type { RetryOptions } from "./rules/retry.ts";
