import { DAY, HOUR } from "../../rules/duration.ts";
import { cut, type Failure, summaryOf } from "../../rules/failure.ts";
import type { Engine } from "../engine.ts";
import { soon } from "../storage/hints.ts";
import { toTtl } from "../storage/items.ts";
import {
  type Ended,
  type EndStatus,
  endOf,
  hasObjects,
  isRunning,
  type Running,
  type RunOrigin,
  type RunRecord,
  type Slot,
  type WaitsFor,
} from "./record.ts";

// Each function here gives a run's next state and writes nothing.

export interface FailedAttempt {
  attempt: number;
  startedAt: number;
  finishedAt: number;
  message: string;
}

const FAILURES_KEPT = 10;

/** This long after its first look, an audit takes the children that a parent still needs off TTL. */
export const KEEP_AFTER_MS = 6 * HOUR;
/** With less, an outage of the clock could let TTL come before that. */
const AUDITED_RETENTION_MS = 7 * DAY;
const TWO_SKEWS_MS = 10_000;

export function queued(engine: Engine, run: RunRecord, slot?: Slot): RunRecord {
  if (run.paused || run.undoing) return waiting(run, undefined);
  return { ...run, state: { status: "queued", since: engine.time.now(), slot } };
}

export function parked(run: RunRecord, gate: string, waitsFor: WaitsFor): RunRecord {
  return { ...run, state: { status: "queued", parkedAt: gate, waitsFor } };
}

export function delayed(run: RunRecord, until: number, waitsFor?: WaitsFor): RunRecord {
  return { ...run, state: { status: "delayed", until, waitsFor } };
}

export function waiting(run: RunRecord, until: number | undefined): RunRecord {
  return { ...run, state: { status: "waiting", until } };
}

export function running(run: RunRecord, claim: Pick<Running, "lease" | "leaseUntil" | "slot">, now: number): RunRecord {
  const start = { startedAt: run.startedAt ?? now, attempt: run.nextAttempt, behind: undefined, busyUntil: undefined };
  const deadlines = { startBy: undefined, finishBy: run.finishBy ?? (run.allowanceMs && now + run.allowanceMs) };
  const { state } = run;
  // A deadline needs the run's place in `due`.
  const lingers = (state.status === "delayed" || state.status === "waiting") && !deadlines.finishBy;
  const listed = lingers && state.until !== undefined ? { as: state.status, dueAt: state.until } : undefined;
  return { ...run, ...start, ...deadlines, state: { ...claim, status: "running", leasedAt: now, listed } };
}

export function longRunning(run: RunRecord<Running>): RunRecord {
  return { ...run, state: { ...run.state, isLong: true } };
}

export function withFailedAttempt(run: RunRecord<Running>, error: Failure, now: number): RunRecord {
  const message = cut(summaryOf(error), 120);
  const latest: FailedAttempt = { attempt: run.attempt, startedAt: run.state.leasedAt, finishedAt: now, message };
  const failures = [...JSON.parse(run.failures ?? "[]"), latest].slice(-FAILURES_KEPT);
  return { ...run, error: JSON.stringify(error), failures: JSON.stringify(failures), nextAttempt: run.attempt + 1 };
}

export function expiryOf(engine: Engine, run: RunRecord): number {
  return (endOf(run)?.finishedAt ?? engine.time.now()) + engine.settings.retentionMs;
}

/** An ended run at another stage. */
export function atStage(run: RunRecord<Ended>, stage: Omit<Ended, "status" | "finishedAt">): RunRecord<Ended> {
  return { ...run, state: { status: run.state.status, finishedAt: run.state.finishedAt, ...stage } };
}

/** Whether an audit is sure to ask the child's parent after this write has arrived, and long before TTL. */
function willBeKept({ time, settings }: Engine, { member }: RunRecord): boolean {
  if (member?.auditAt === undefined || settings.retentionMs < AUDITED_RETENTION_MS) return false;
  return time.now() < member.auditAt + KEEP_AFTER_MS - HOUR;
}

/** TTL deletes for free, but only the one item, and without asking whether a parent still needs it. */
export function settled(engine: Engine, run: RunRecord<Ended>): RunRecord<Ended> {
  const standsAlone = (!run.parentId || willBeKept(engine, run)) && !hasObjects(run);
  const expiry = expiryOf(engine, run);
  return atStage(run, { stage: "settled", ...(standsAlone ? { expiresAt: toTtl(expiry) } : { dueAt: expiry }) });
}

/** The run stays due until what follows from its end is done. */
export function unsettled(engine: Engine, run: RunRecord<Ended>): RunRecord<Ended> {
  return atStage(run, { stage: "unsettled", dueAt: soon(engine) });
}

export function ended(engine: Engine, run: RunRecord, status: EndStatus, error?: Failure): RunRecord<Ended> {
  const state: Ended = { status, finishedAt: engine.time.now(), stage: "unsettled" };
  // A step that is still at work must end before it is undone.
  const due = { round: run.round ?? 0, failures: 0, dueAt: Math.max(state.finishedAt, run.busyUntil ?? 0) };
  const undoing = run.undoing ?? (run.undoable && status !== "succeeded" ? due : undefined);
  const next = { ...run, state, paused: undefined, undoing, error: error && JSON.stringify(error) };
  const alerts = status === "failed" && (run.pausesWorkflow || engine.settings.channels.length > 0);
  const hasSequel = run.member || run.hasGroups || run.watched || run.listens || alerts;
  return hasSequel ? unsettled(engine, next) : settled(engine, next);
}

/** A child that its audit is yet to see is settled at once, and its worker reports it afterwards. */
export function succeeded(engine: Engine, run: RunRecord<Running>): RunRecord<Ended> {
  const end = ended(engine, run, "succeeded");
  const isAudited = engine.time.now() < (run.member?.auditAt ?? 0) - TWO_SKEWS_MS;
  return isAudited && !run.hasGroups && !run.watched && !run.listens ? settled(engine, end) : end;
}

/** A run that is ended from outside. Its worker, if it has one, finds its lease gone. */
export function stopped(engine: Engine, run: RunRecord, status: EndStatus, error?: Failure): RunRecord<Ended> {
  // The worker may yet write logs and files, so nothing is deleted or started again before its time is up.
  const left: RunRecord = isRunning(run) ? { ...run, hasParts: true, busyUntil: run.state.leaseUntil } : run;
  return ended(engine, left, status, error);
}

/**
 * Starts an ended run again under its id, with what `anew` says of it now. If its function had returned, only its
 * calls are left to do. A retry by hand, a parent's retry and a backfill all come here.
 */
export function restarted(engine: Engine, known: RunRecord<Ended>, anew: Partial<RunOrigin>): RunRecord {
  // Steps that were undone must run again. Without steps, nothing was built on the old input.
  const result = known.undoable ? undefined : known.result;
  const run = { ...known, result, undo: undefined, seenInput: known.hasParts && known.seenInput };
  const fresh = { round: (run.round ?? 0) + 1, spentAttempts: run.attempt, nextAttempt: run.attempt + 1 };
  const finishBy = run.result !== undefined && run.allowanceMs ? engine.time.now() + run.allowanceMs : undefined;
  const deadlines = { startBy: undefined, finishBy };
  const restartedAs = engine.newOrder(engine.time.now());
  // Any other may have a new input, and so a new key.
  const listens = result !== undefined && run.listens ? { ...run.listens, from: restartedAs } : undefined;
  const cleared = { error: undefined, behind: undefined, watched: undefined };
  const next = { ...run, ...cleared, ...anew, ...fresh, ...deadlines, restartedAs, listens };
  // Only its worker can make it the holder of its singleton again, or a waiter for its `cancelOn`.
  if (run.result !== undefined && !run.isSingleton && !listens) return waiting(next, soon(engine));
  const { busyUntil = 0 } = run;
  return busyUntil > engine.time.now() && !run.undoing ? delayed(next, busyUntil) : queued(engine, next);
}
