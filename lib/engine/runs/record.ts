import type { Key } from "../../aws/table.ts";
import { DEFAULT_USER } from "../../rules/catalog.ts";
import type { Failure } from "../../rules/failure.ts";
import type { Terms } from "../../rules/terms.ts";
import type { Payload } from "../storage/payloads.ts";
import { isInS3 } from "../storage/payloads.ts";

export const OPEN = ["delayed", "queued", "running", "waiting"] as const;
export const ENDED = ["succeeded", "failed", "cancelled", "skipped"] as const;
export type EndStatus = (typeof ENDED)[number];
export type Status = (typeof OPEN)[number] | EndStatus;

/** Room at a gate that is set aside for the run. */
export interface Slot {
  gate: string;
  hold: string;
  /** Of an offer: the rules under which it was made. */
  stamp?: string;
}

/** Only to be shown. */
export interface WaitsFor {
  reason: "concurrency" | "rateLimit" | "debounce" | "singleton" | "overlap" | "pause";
  /** JSON text of the key's beginning. */
  label?: string;
  /** The run that must end first. */
  runId?: string;
}

/** Until its start, or the end of a backoff. */
export interface Delayed {
  status: "delayed";
  until: number;
  waitsFor?: WaitsFor;
}

export interface Queued {
  status: "queued";
  /** When it was queued again, after a wait or a failure. */
  since?: number;
  /** It comes from a pause, which may have begun before any worker read it. */
  isResumed?: true;
  /** The gate at which it waits. */
  parkedAt?: string;
  waitsFor?: WaitsFor;
  /** A gate's offer, which only a worker that reads the run may take up. */
  slot?: Slot;
}

export interface Running {
  status: "running";
  lease: string;
  leasedAt: number;
  leaseUntil: number;
  /** The concurrency slot that goes with the lease. */
  slot?: Slot;
  /** It has kept its lease for a while, so it is in the running list, and due when that lease ends. */
  isLong?: true;
  /** Until then it lingers where it was listed: here, or else in the queued list. */
  listed?: { as: "delayed" | "waiting"; dueAt: number };
  /** Something that the run waits for has happened meanwhile. */
  woken?: true;
  /** JSON text of why the lease's holder died, where that is known. */
  crash?: string;
}

/** For a sleep, an event or children. Without `until`, only a wake ends the wait. */
export interface Waiting {
  status: "waiting";
  until?: number;
}

export interface Ended {
  status: EndStatus;
  finishedAt: number;
  /** It is settled once all that follows from its end is done. */
  stage: "unsettled" | "settled" | "deleting";
  dueAt?: number;
  /** For a settled run that TTL may delete. */
  expiresAt?: number;
}

export type State = Delayed | Queued | Running | Waiting | Ended;

/** A child's place in its parent's group, and what it must know to report there without reading the group. */
export interface Membership {
  /** The group's sort key. */
  group: string;
  round: number;
  index: number;
  total: number;
  /** The group wants a look whenever a child ends this way: to start the next, or to cancel the rest. */
  looksAt?: "any" | "failure";
  /** When an audit looks at it first, if it has one. */
  auditAt?: number;
}

/** What a run is asked to do, and by whom. */
export interface RunOrigin extends Terms {
  functionName: string;
  user: string;
  input: Payload;
  /** A route gave it to a worker of the original Cog, which takes it as it is. */
  skipsSchema?: true;
  /** Code of an older format would misread its input. */
  needsFormat?: number;
  calls?: Payload;
  /** Of the input of a run with an idempotency key. */
  fingerprint?: string;
  /** The start's own, which come before its function's. */
  startWithinMs?: number;
  finishWithinMs?: number;
  /** How many runs in a line started this one. */
  depth?: number;
  /** JSON text of the id, name and key of the event that started it. */
  event?: string;
  workflowName?: string;
  scheduledFor?: number;
  pausesWorkflow?: true;
  /** The run that must end before this one starts. */
  behind?: string;
  parentId?: string;
  /** JSON text, as is all of users' text that need not be well-formed. */
  callName?: string;
  member?: Membership;
}

export interface Attempts {
  startedAt?: number;
  attempt: number;
  /** What `attempt` becomes with the next claim: the same after a wait, one more after a failure. */
  nextAttempt: number;
  /** The latest attempt that was suspended: a claim for the same attempt goes on with it. */
  resumes?: number;
  /** How many invocations in a row Cog's own waits have cut short. */
  excused?: number;
  /** JSON text of the latest failed attempts. */
  failures?: string;
  /** The latest attempt that the function failed itself: over this step's error, or else over one of its own. */
  blame?: { attempt: number; step?: string };
  /** Counts retries by hand. Each gives a fresh set of attempts after `spentAttempts`. */
  round?: number;
  /** The order of the latest retry by hand. An earlier event does not cancel it again. */
  restartedAs?: string;
  spentAttempts?: number;
  /** A worker that has lost its lease to a cancel may be at work until then. */
  busyUntil?: number;
  /** Deadlines: until its first start, and from then on. That start sets the second, `allowanceMs` ahead. */
  startBy?: number;
  finishBy?: number;
  allowanceMs?: number;
  /** It starts no further step, attempt or child. Where it would be queued, it waits. */
  paused?: true;
  /** What the schema made of the input: true if the same, false if no JSON, else a copy. */
  seenInput?: { as: Payload | boolean; round?: number };
  /** Its steps as it was last suspended: a digest of all, and the sort keys of the latest. */
  stepsMark?: { digest: string; latest: string[] };
}

export interface Undoing {
  /** The run's round that is being undone. */
  round: number;
  /** Invocations that failed at it. */
  failures: number;
  /** With a `lease`, when that ends. */
  dueAt: number;
  lease?: string;
}

export interface Undo {
  /** A step with an `undo` has begun. */
  undoable?: true;
  undoing?: Undoing;
  /** How the undo after the run's end went. */
  undo?: "succeeded" | "failed";
}

/** What a run has made so far. */
export interface Output {
  /** Set once the function has returned, even if its calls then fail. */
  result?: Payload;
  /** JSON texts. */
  error?: string;
  progress?: string;
  /** A short run's whole log. */
  log?: string;
  /** There may be steps, logs, files or S3 objects, which TTL would leave behind. */
  hasParts?: true;
  hasGroups?: true;
  hasStream?: true;
}

/** For the event of its function's `cancelOn`. */
export interface Listening {
  /** JSON text. */
  name: string;
  topic: string;
  /** The order from which such events count. */
  from: string;
}

/** A transition replaces `state` whole and leaves the rest, so it can neither drop a field nor carry one along. */
export interface RunRecord<In extends State = State> extends Key, RunOrigin, Attempts, Output, Undo {
  kind: "run";
  rev?: string;
  id: string;
  order: string;
  createdAt: number;
  state: In;
  /** Another run is `behind` it. */
  watched?: true;
  /** Its function's `singleton` must let it in again after a retry by hand, even if only its calls are left. */
  isSingleton?: true;
  listens?: Listening;
}

export const runKey = (id: string): Key => ({ pk: `run#${id}`, sk: "run" });
export const runFolder = (id: string): string => `runs/${id}/`;

export const BULK_FUNCTION = "_bulk";

/**
 * Whether a key that is bound to this user may see the run. A bulk job of an unbound admin is filed under the default
 * user, but acts on everyone's runs.
 */
export function belongsTo(run: Pick<RunRecord, "user" | "functionName" | "input">, user: string): boolean {
  if (run.user !== user || run.functionName !== BULK_FUNCTION || user !== DEFAULT_USER) return run.user === user;
  return typeof run.input === "string" && JSON.parse(run.input).user === user;
}

export function isEnd(status: string): status is EndStatus {
  return (ENDED as readonly string[]).includes(status);
}

export function hasEnded(run: RunRecord): run is RunRecord<Ended> {
  return isEnd(run.state.status);
}

export function isRunning(run: RunRecord): run is RunRecord<Running> {
  return run.state.status === "running";
}

/** Nothing for a run that has not ended. */
export function endOf(run: RunRecord | undefined): Ended | undefined {
  return run && hasEnded(run) ? run.state : undefined;
}

export function leaseOf(run: RunRecord | undefined): string | undefined {
  return run && isRunning(run) ? run.state.lease : undefined;
}

export function slotOf({ state }: RunRecord): Slot | undefined {
  return state.status === "queued" || state.status === "running" ? state.slot : undefined;
}

/** When it could first have started. */
export function readyAtOf(run: RunRecord): number {
  return Math.max(run.createdAt, run.scheduledFor ?? 0);
}

export function isDeleting(run: RunRecord): boolean {
  return endOf(run)?.stage === "deleting";
}

/** Its function has returned, and only its calls are left. */
export function awaitsCalls(run: RunRecord): run is RunRecord<Waiting> {
  return run.state.status === "waiting" && run.result !== undefined;
}

/** The undo, if that is what the run needs next. It comes after settling, which cancels the children. */
export function nextUndo(run: RunRecord): Undoing | undefined {
  return endOf(run)?.stage === "unsettled" ? undefined : run.undoing;
}

/** When the run needs a look, if nothing else happens to it. A queued one needs it now, and is found by its list. */
export function dueAtOf(run: RunRecord): number | undefined {
  const { state } = run;
  if (nextUndo(run)) return run.undoing?.dueAt;
  if (state.status === "queued") return undefined;
  if (state.status === "running") return state.isLong ? state.leaseUntil : state.listed?.dueAt;
  return state.status === "delayed" || state.status === "waiting" ? state.until : state.dueAt;
}

/** Whether its folder in S3 may hold something. */
export function hasObjects(run: RunRecord): boolean {
  return run.hasParts || [run.input, run.result, run.calls].some(isInS3);
}

export function deadlineOf(run: RunRecord): number | undefined {
  return hasEnded(run) ? undefined : (run.startBy ?? run.finishBy);
}

export function errorOf(run: Pick<RunRecord, "error">): Failure | null {
  return JSON.parse(run.error ?? "null");
}
