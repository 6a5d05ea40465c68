import type { Key } from "../../aws/table.ts";
import { DEFAULT_USER } from "../../rules/catalog.ts";
import type { Failure } from "../../rules/failure.ts";
import { derivedId, orderAt } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { type Addressed, armingHints } from "../storage/hints.ts";
import { BUSY_SHARDS, type Item, LIST_SHARDS, type Revision, revise, save, sharded } from "../storage/items.ts";
import type { Payload } from "../storage/payloads.ts";

export const OPEN = ["delayed", "queued", "running", "waiting"] as const;
export const ENDED = ["succeeded", "failed", "cancelled", "skipped"] as const;
export type EndStatus = (typeof ENDED)[number];
export type Status = (typeof OPEN)[number] | EndStatus;

/** A child's place in its parent's group, and what it must know to report there without reading the group. */
export interface Membership {
  /** The group's sort key. */
  group: string;
  round: number;
  index: number;
  total: number;
  /** The group wants a look whenever a child ends this way: to start the next, or to cancel the rest. */
  looksAt?: "any" | "failure";
}

export interface RunRecord extends Item {
  kind: "run";
  id: string;
  functionName: string;
  status: Status;
  order: string;
  user: string;
  createdAt: number;
  startedAt?: number;
  finishedAt?: number;
  input: Payload;
  /** A route gave it to a worker of the original Cog, which takes it as it is. */
  skipsSchema?: true;
  calls?: Payload;
  /** Set once the function has returned, even if its calls then fail. */
  result?: Payload;
  /** JSON text, as is all of users' text that need not be well-formed. */
  error?: string;
  progress?: string;
  /** Of the input of a run with an idempotency key. */
  fingerprint?: string;
  /** How many runs in a line started this one. */
  depth?: number;

  attempt: number;
  /** What `attempt` becomes with the next claim: the same after a wait, one more after a failure. */
  nextAttempt: number;
  /** The latest attempt that was suspended: a claim for the same attempt goes on with it. */
  resumes?: number;
  /** JSON text of the latest failed attempts. */
  failures?: string;
  /** The latest attempt that the function failed itself: over this step's error, or else over one of its own. */
  blame?: { attempt: number; step?: string };
  /** Counts retries by hand. Each gives a fresh set of attempts after `spentAttempts`. */
  round?: number;
  spentAttempts?: number;

  lease?: string;
  leasedAt?: number;
  leaseUntil?: number;
  /** JSON text of why the lease's holder died, where that is known. */
  crash?: string;
  /** Something that the run waits for happened while it was running. */
  woken?: true;
  /** The concurrency slot that goes with the lease. */
  slot?: { gate: string; hold: string };
  /** When it was queued again, after a wait or a failure. */
  queuedAt?: number;
  /** The gate at which a queued run waits. */
  parkedAt?: string;
  /** The gate that woke it for a free slot. */
  offeredBy?: string;
  /** The run that must end before this one starts, and the mark on that run. */
  behind?: string;
  watched?: true;

  workflowName?: string;
  scheduledFor?: number;
  pausesWorkflow?: true;
  parentId?: string;
  /** JSON text. */
  callName?: string;
  member?: Membership;

  /** There may be steps, logs, files or S3 objects, which TTL would leave behind. */
  hasParts?: true;
  hasGroups?: true;
  /** A short run's whole log, as JSON text. */
  log?: string;
  /** All that follows from the run's end is done. */
  settled?: true;
  deleting?: true;
}

export const runKey = (id: string): Key => ({ pk: `run#${id}`, sk: "run" });
export const runFolder = (id: string): string => `runs/${id}/`;

export function hasEnded(run: Pick<RunRecord, "status">): boolean {
  return (ENDED as readonly Status[]).includes(run.status);
}

export function errorOf(run: Pick<RunRecord, "error">): Failure | null {
  return JSON.parse(run.error ?? "null");
}

export type StatusList = Status | "parked";

/** The lists in which runs are found: each an index, a name, and a number of shards. */
export const LISTS = {
  all: () => ({ index: "all", name: "runs", shards: LIST_SHARDS }),
  function: (name: string) => ({ index: "byFunction", name, shards: LIST_SHARDS }),
  user: (user: string) => ({ index: "byUser", name: derivedId(user), shards: LIST_SHARDS }),
  workflow: (name: string) => ({ index: "byWorkflow", name: derivedId(name), shards: LIST_SHARDS }),
  children: (parentId: string) => ({ index: "byParent", name: parentId, shards: LIST_SHARDS }),
  upcoming: () => ({ index: "upcoming", name: "upcoming", shards: BUSY_SHARDS }),
  status: (name: StatusList) => ({
    index: "byStatus",
    name,
    shards: (ENDED as readonly string[]).includes(name) ? LIST_SHARDS : BUSY_SHARDS,
  }),
} as const satisfies Record<string, (name: never) => { index: string; name: string; shards: number }>;

/**
 * A run stays in the queued list for the first moments of its lease, until it becomes due at the lease's end.
 * So a short run never pays for the two index writes of the move, and the sweeper sees it either way.
 */
function statusListOf(run: RunRecord): StatusList {
  if (run.status === "running" && run.dueAt === undefined) return "queued";
  return run.parkedAt ? "parked" : run.status;
}

/** Every index key follows from the run's state, so no write can forget one. */
function indexed(run: RunRecord): RunRecord {
  const keyIn = ({ name, shards }: { name: string; shards: number }): string => sharded(name, run.id, shards);
  const needsWorker = !hasEnded(run) && run.result === undefined;
  const isUpcoming = run.status === "delayed" && run.dueAt !== undefined;
  const keys = {
    allKey: keyIn(LISTS.all()),
    functionKey: keyIn(LISTS.function(run.functionName)),
    statusKey: keyIn(LISTS.status(statusListOf(run))),
    userKey: run.user === DEFAULT_USER ? undefined : keyIn(LISTS.user(run.user)),
    workflowKey: run.workflowName && keyIn(LISTS.workflow(run.workflowName)),
    parentKey: run.parentId && keyIn(LISTS.children(run.parentId)),
    upcomingKey: isUpcoming ? keyIn(LISTS.upcoming()) : undefined,
    upcomingOrder: isUpcoming ? orderAt(run.dueAt ?? 0) + run.id : undefined,
    dueQueue: needsWorker && run.dueAt !== undefined ? run.functionName : undefined,
  };
  return { ...run, ...keys };
}

export function getRun(engine: Engine, id: string): Promise<RunRecord | undefined> {
  return engine.table.get(runKey(id));
}

export function saveRun(engine: Engine, next: RunRecord, previous?: RunRecord): Promise<RunRecord | undefined> {
  return save(engine, indexed(next), previous);
}

export function reviseRun(
  engine: Engine,
  known: RunRecord,
  decide: (run: RunRecord) => RunRecord | undefined,
): Promise<Revision<RunRecord>> {
  return revise(engine, known, (run) => {
    const next = decide(run);
    return next && indexed(next);
  });
}

/** What the writer of a run's new state should send. */
export function hintsFor(engine: Engine, run: RunRecord): Addressed[] {
  if (run.status !== "queued") return armingHints(engine, run);
  return run.parkedAt ? [] : [{ pk: run.pk, sk: run.sk, queue: run.functionName, start: true }];
}

/** The partition of the `byParent` index that lists a run's steps or files in order. */
export function partsList(parts: "steps" | "files", runId: string): string {
  return `${parts}#${runId}`;
}
