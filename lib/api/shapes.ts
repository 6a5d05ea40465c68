import * as z from "zod";

// What the API answers. These give the client's types and OpenAPI's schemas.

const instant = z.iso.datetime();
const count = z.int().nonnegative();
const duration = z.union([z.string(), z.number()]);
const json = z.unknown().describe('Any JSON. A value too large for a reply comes as { "$url": ... }');

export const statusShape = z.enum([
  "delayed",
  "queued",
  "running",
  "waiting",
  "succeeded",
  "failed",
  "cancelled",
  "skipped",
]);

const errorShape = z.object({
  name: z.string(),
  message: z.string(),
  stack: z.string().nullable(),
  cause: z.unknown().optional().describe("Its name, message and plain fields, and its own cause"),
  errors: z.array(z.unknown()).optional().describe("The first inner errors of an AggregateError"),
});

const waitsForShape = z.object({
  reason: z.enum(["concurrency", "rateLimit", "debounce", "singleton", "overlap", "pause"]),
  key: z.string().nullable().describe("Under that option, cut at 80 characters"),
  runId: z.string().nullable().describe("The run that must end first"),
});

export const runShape = z.object({
  id: z.string(),
  functionName: z.string(),
  status: statusShape,
  reqBody: json,
  result: json,
  error: errorShape.nullable(),
  attempt: count,
  progress: z.unknown(),
  user: z.string(),
  priority: z.int(),
  tags: z.array(z.string()),
  paused: z.boolean().describe("It starts no further step, attempt or child"),
  undo: z.enum(["running", "succeeded", "failed"]).nullable().describe("Of its steps, after a failure or a cancel"),
  waitsFor: waitsForShape.nullable().describe("What holds it back, if flow control, an overlap or a pause does"),
  event: z
    .object({ id: z.string(), name: z.string(), key: z.string().nullable() })
    .nullable()
    .describe("The event that started this run"),
  workflowName: z.string().nullable(),
  scheduledFor: instant.nullable(),
  parentId: z.string().nullable(),
  callName: z.string().nullable().describe("The call, or the parent's step, that started this run"),
  children: z.object({ total: count, succeeded: count, failed: count, cancelled: count }),
  createdAt: instant,
  startedAt: instant.nullable(),
  finishedAt: instant.nullable(),
});

export const stepShape = z.object({
  id: z.string(),
  type: z.enum(["run", "sleep", "waitForEvent", "createCallback", "waitForCallback", "invoke", "map", "undo"]),
  status: z.enum(["waiting", "succeeded", "failed"]),
  result: json,
  error: errorShape.nullable(),
  attempt: count.describe("The run's, when the step was last saved"),
  tries: count.describe("How often the step itself was started"),
  event: z.object({ name: z.string(), key: z.string().nullable() }).nullable(),
  wakeAt: instant.nullable(),
  startedAt: instant,
  finishedAt: instant.nullable(),
});

export const logShape = z.object({
  time: instant,
  level: z.enum(["debug", "info", "warn", "error"]),
  message: z.string(),
  data: z.unknown(),
  attempt: count,
});

export const fileShape = z.object({
  name: z.string(),
  size: count,
  contentType: z.string(),
  tags: z.union([z.array(z.string()), z.record(z.string(), z.string())]),
  createdAt: instant,
});

export const workflowShape = z.object({
  workflowName: z.string(),
  source: z.enum(["file", "api"]),
  functionName: z.string(),
  reqBody: json,
  calls: json,
  cron: z.string().nullable(),
  every: duration.nullable(),
  at: instant.nullable(),
  timezone: z.string(),
  startDate: instant.nullable(),
  endDate: instant.nullable(),
  limit: count.nullable(),
  overlap: z.enum(["allow", "skip", "queue", "cancel"]),
  catchUp: z.enum(["none", "latest", "all"]),
  continueOnError: z.boolean(),
  user: z.string(),
  description: z.string().nullable(),
  paused: z.boolean(),
  priority: z.int(),
  retry: z
    .object({ attempts: count, backoff: z.enum(["exponential", "fixed"]), delay: duration, maxDelay: duration })
    .partial()
    .nullable(),
  tags: z.array(z.string()),
  pausedReason: z.string().nullable(),
  schedule: z.string().describe("The timetable in English"),
  next: instant.nullable(),
  count: count.describe("Occurrences that started a run"),
  lastRun: runShape.pick({ id: true, status: true, scheduledFor: true, finishedAt: true }).nullable(),
});

export const validationShape = z.object({
  schedule: z.string(),
  next: z.array(instant),
  warnings: z.array(z.string()),
});

export const upcomingShape = z.object({
  at: instant,
  functionName: z.string(),
  workflowName: z.string().nullable(),
  runId: z.string().nullable().describe("Set for a delayed run, null for an occurrence"),
});

export const functionShape = z.object({
  name: z.string(),
  description: z.string(),
  inputSchema: z.unknown(),
  outputSchema: z.unknown(),
  hasRun: z.boolean(),
  schedulable: z.boolean(),
  webhookUrl: z.string().nullable().describe("Where its webhook, or its public route, takes requests with no key"),
  public: z.boolean(),
  on: z.array(
    z.union([
      z.object({ event: z.string(), where: z.record(z.string(), z.unknown()).optional() }),
      z.object({ aws: z.record(z.string(), z.unknown()), bus: z.string().optional() }),
    ]),
  ),
  cancelOn: z.string().nullable().describe("The name of the event that cancels its runs"),
  paused: z.boolean(),
  backlog: count.describe("Runs that are queued"),
  counts: z.partialRecord(statusShape, count).describe("The function's latest 100 runs or so, by status"),
  meanMs: z.number().nullable(),
  p95Ms: z.number().nullable(),
  next: instant.nullable(),
});

export const lineShape = waitsForShape.omit({ runId: true }).extend({
  waiting: count.describe("Counted up to 100"),
  isLonger: z.boolean().describe("More wait than were counted"),
  used: count.describe("The key's slots that are taken, or its starts that count against the rate"),
  limit: count,
  firstRunId: z.string(),
});

export const eventShape = z.object({
  id: z.string(),
  name: z.string(),
  key: z.string().nullable(),
  data: json,
  user: z.string(),
  senderId: z.string().nullable(),
  sentAt: instant,
  isDelivered: z.boolean(),
  runs: z.array(z.object({ id: z.string(), functionName: z.string(), status: statusShape.nullable() })),
});

export const panicShape = z.object({ active: z.boolean(), reason: z.string().nullable(), since: instant.nullable() });

export const roleShape = z.enum(["read", "run", "admin"]);

export const keyShape = z.object({
  id: z.string(),
  name: z.string(),
  role: roleShape,
  user: z.string().nullable(),
  rateLimit: z.object({ limit: count, per: duration }).nullable(),
  createdAt: instant,
});

export const usageShape = z.object({
  keyId: z.string(),
  name: z.string(),
  user: z.string().nullable(),
  requests: count.describe("In the last 30 days"),
  limited: count.describe("Of those, answered with 429"),
  lastUsedAt: instant.nullable(),
});

export const healthShape = z.object({
  ok: z.boolean(),
  environment: z.string(),
  checks: z.record(z.enum(["table", "queues", "sweeper"]), z.object({ ok: z.boolean(), detail: z.string() })),
});

export const batchShape = z.object({
  items: z.array(z.object({ code: z.int(), message: z.string(), data: z.unknown() })),
});

/** The dashboard's own, not part of the public API: `GET /ui/api/overview?hours=24`. */
export const overviewShape = z.object({
  /** Runs by the time they were created, oldest first. `sampled` says that busy buckets are estimates. */
  buckets: z.array(z.object({ from: instant, to: instant, total: count, failed: count })),
  sampled: z.boolean(),
  open: z.object({ delayed: count, queued: count, running: count, waiting: count }),
});

/** Likewise, as `{ items }`: `GET /ui/api/runs/:id/attempts`. The latest attempts that failed, oldest first. */
export const attemptShape = z.object({ attempt: count, startedAt: instant, finishedAt: instant, message: z.string() });

/** Likewise: `GET /ui/api/session`. */
export const sessionShape = z.object({
  role: roleShape,
  user: z.string().nullable(),
  environment: z.string(),
  panic: panicShape,
});

/** Likewise, as `{ items }`: `GET /ui/api/runs/:id/calls`. The children of one call or step, summed up. */
export const callGroupShape = runShape.shape.children.extend({
  name: z.string(),
  type: z.enum(["call", "step"]),
  functionName: z.string(),
  finishedAt: instant.nullable(),
  first: runShape.nullable(),
});

export type Status = z.infer<typeof statusShape>;
export type Run = z.infer<typeof runShape>;
export type Step = z.infer<typeof stepShape>;
export type LogLine = z.infer<typeof logShape>;
export type Workflow = z.infer<typeof workflowShape>;
export type Validation = z.infer<typeof validationShape>;
export type Upcoming = z.infer<typeof upcomingShape>;
export type Line = z.infer<typeof lineShape>;
export type FunctionInfo = z.infer<typeof functionShape>;
export type ListedEvent = z.infer<typeof eventShape>;
export type Panic = z.infer<typeof panicShape>;
export type Key = z.infer<typeof keyShape>;
export type Usage = z.infer<typeof usageShape>;
export type Health = z.infer<typeof healthShape>;
export type Overview = z.infer<typeof overviewShape>;
export type Attempt = z.infer<typeof attemptShape>;
export type CallGroup = z.infer<typeof callGroupShape>;
export type Session = z.infer<typeof sessionShape>;

export interface Page<Item> {
  items: Item[];
  cursor: string | null;
}
