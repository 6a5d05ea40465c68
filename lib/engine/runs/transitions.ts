import { cut, type Failure } from "../../rules/failure.ts";
import type { Engine } from "../engine.ts";
import { soon } from "../storage/hints.ts";
import { toTtl } from "../storage/items.ts";
import { isInS3 } from "../storage/payloads.ts";
import type { EndStatus, RunRecord } from "./record.ts";

// Each function here gives a run's next state and writes nothing.

export interface FailedAttempt {
  attempt: number;
  startedAt: number;
  finishedAt: number;
  message: string;
}

const FAILURES_KEPT = 10;

function released(run: RunRecord): RunRecord {
  const { lease, leasedAt, leaseUntil, crash, woken, slot, parkedAt, offeredBy, queuedAt, dueAt, ...rest } = run;
  return rest;
}

export function queued(engine: Engine, run: RunRecord): RunRecord {
  return { ...released(run), status: "queued", queuedAt: engine.clock.now() };
}

export function parked(run: RunRecord, gate: string): RunRecord {
  return { ...released(run), status: "queued", parkedAt: gate };
}

export function delayed(run: RunRecord, until: number): RunRecord {
  return { ...released(run), status: "delayed", dueAt: until };
}

/** For a sleep, an event or children. Without `until`, only a wake ends the wait. */
export function waiting(run: RunRecord, until: number | undefined): RunRecord {
  return { ...released(run), status: "waiting", dueAt: until };
}

export function running(
  run: RunRecord,
  claim: Pick<RunRecord, "lease" | "leaseUntil" | "slot">,
  now: number,
): RunRecord {
  const start = {
    status: "running",
    leasedAt: now,
    startedAt: run.startedAt ?? now,
    attempt: run.nextAttempt,
  } as const;
  return { ...released(run), ...claim, ...start, behind: undefined };
}

/** Moves a run that has kept its lease for a while to the running list, due when that lease ends. */
export function longRunning(run: RunRecord): RunRecord {
  return { ...run, dueAt: run.leaseUntil };
}

export function withFailedAttempt(run: RunRecord, error: Failure, now: number): RunRecord {
  const message = cut(`${error.name}: ${error.message}`, 120);
  const latest: FailedAttempt = { attempt: run.attempt, startedAt: run.leasedAt ?? now, finishedAt: now, message };
  const failures = [...JSON.parse(run.failures ?? "[]"), latest].slice(-FAILURES_KEPT);
  return { ...run, error: JSON.stringify(error), failures: JSON.stringify(failures), nextAttempt: run.attempt + 1 };
}

export function expiryOf(engine: Engine, run: RunRecord): number {
  return (run.finishedAt ?? engine.clock.now()) + engine.settings.retentionMs;
}

/** TTL deletes for free, but only the one item, and without asking whether a parent still needs it. */
export function settled(engine: Engine, run: RunRecord): RunRecord {
  const standsAlone = !run.hasParts && !run.parentId && ![run.input, run.result, run.calls].some(isInS3);
  const expiry = expiryOf(engine, run);
  return {
    ...run,
    settled: true,
    dueAt: standsAlone ? undefined : expiry,
    expiresAt: standsAlone ? toTtl(expiry) : undefined,
  };
}

/** The run stays due until what follows from its end is done. */
export function unsettled(engine: Engine, run: RunRecord): RunRecord {
  return { ...run, settled: undefined, expiresAt: undefined, dueAt: soon(engine) };
}

export function ended(engine: Engine, run: RunRecord, status: EndStatus, error?: Failure): RunRecord {
  const next = { ...released(run), status, error: error && JSON.stringify(error), finishedAt: engine.clock.now() };
  const alerts = status === "failed" && (run.pausesWorkflow || engine.settings.channels.length > 0);
  return run.member || run.hasGroups || run.watched || alerts ? unsettled(engine, next) : settled(engine, next);
}

/** Starts an ended run again under its id. If its function had returned, only its calls are left to do. */
export function revived(engine: Engine, run: RunRecord): RunRecord {
  const { error, finishedAt, settled, expiresAt, behind, watched, ...rest } = run;
  const next = { ...rest, round: (run.round ?? 0) + 1, spentAttempts: run.attempt, nextAttempt: run.attempt + 1 };
  if (run.result !== undefined) return waiting(next, soon(engine));
  // A worker that was cancelled may still be at work.
  return run.leaseUntil && run.leaseUntil > engine.clock.now() ? delayed(next, run.leaseUntil) : queued(engine, next);
}
