import pMap from "p-map";
import type { Key } from "../../aws/table.ts";
import { shardOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { hasEnded, isRunning, type RunRecord, runKey } from "../runs/record.ts";
import { hintsFor, readRuns, reviseRun } from "../runs/stored.ts";
import { queued } from "../runs/transitions.ts";
import { type Hint, offerHints } from "../storage/hints.ts";
import { type GateRules, gateKey } from "./gate.ts";

/** A place in a gate's line. It is stored before its run is parked, and deleted after its run has left. */
export interface Waiter extends Key {
  runId: string;
  /** The run as it was about to be parked. The first release did not note it. */
  runRev?: string;
  /** Tells the first release to mark the run that it wakes. */
  wantsSlot?: true;
  /** At a pause, in place of a run: a gate whose whole line waits for the resume. */
  line?: string;
}

type Line = Pick<GateRules, "pk" | "isWide">;

export const WAITERS = "wait#";

/** Appended to a sort key, sorts after it and after all that begins with it. */
export const PAST = "\x7f";

/** So that a burst of arrivals does not fill the gate's own partition. Part of the stored format. */
const WIDE_SHARDS = 8;

const PAGE = 100;

/** The most that one call wakes. The gate's next look does the rest. */
const MAX_WAKES = 500;

/**
 * Sorts by priority, then by age; in lanes, by lane between the two. With neither it is the first release's key,
 * which begins with a digit.
 */
export function placeOf({ priority = 0, order }: RunRecord, lane?: string): string {
  const rank = String(100 - priority).padStart(3, "0");
  if (lane) return `${WAITERS}${rank}#${lane}#${order}#`;
  return `${WAITERS}${priority === 0 ? "" : `${priority > 0 ? "-" : "~"}${rank}#`}${order}#`;
}

/** Each waiter has a key of its own, so that clearing an old one never takes a new one. */
export async function addWaiter(engine: Engine, gate: GateRules, run: RunRecord, lane?: string): Promise<Key> {
  const waiter: Waiter = {
    pk: gate.isWide ? `${gate.pk}#${shardOf(run.id, WIDE_SHARDS)}` : gate.pk,
    sk: placeOf(run, lane) + engine.newToken(),
    runId: run.id,
    runRev: run.rev,
    wantsSlot: gate.type === "slots" || undefined,
  };
  await engine.table.put(waiter);
  return waiter;
}

export interface Stretch {
  waiters: Waiter[];
  /** Nobody stands behind them. */
  isLast: boolean;
}

/** Up to `count` waiters in their order, from a sort key on. It may be fewer although more follow, but not none. */
export async function readLine(engine: Engine, { pk, isWide }: Line, count: number, from = WAITERS): Promise<Stretch> {
  const shards = Array.from({ length: isWide ? WIDE_SHARDS : 0 }, (_, shard) => `${pk}#${shard}`);
  const limit = isWide ? Math.min(count, Math.ceil(count / 5) + 3) : count;
  const pages = await Promise.all(
    [pk, ...shards].map((partition) => engine.table.query<Waiter>({ partition, from, to: WAITERS + PAST, limit })),
  );
  // Past the end of a shard's page, that shard may hold earlier waiters than the others gave.
  const [edge] = pages.flatMap(({ next }) => (next ? String(next.sk) : [])).sort();
  const known = pages.flatMap(({ items }) => items).filter(({ sk }) => edge === undefined || sk <= edge);
  known.sort((a, b) => (a.sk < b.sk ? -1 : 1));
  return { waiters: known.slice(0, count), isLast: edge === undefined && known.length <= count };
}

export async function hasWaiters(engine: Engine, gate: Line): Promise<boolean> {
  return (await readLine(engine, gate, 1)).waiters.length > 0;
}

export function runsOf(engine: Engine, waiters: readonly Waiter[]): Promise<(RunRecord | undefined)[]> {
  return readRuns(
    engine,
    waiters.map(({ runId }) => runKey(runId)),
  );
}

/** It is parked there, or about to be: then writing it makes the parking fail, and its worker looks again. */
export function stillWaits(gate: Line, waiter: Waiter, run: RunRecord | undefined): run is RunRecord {
  if (!run || hasEnded(run) || isRunning(run)) return false;
  return run.rev === waiter.runRev || (run.state.status === "queued" && run.state.parkedAt === gate.pk);
}

/** Takes a waiter out of its line, and queues its run with no room set aside. Gives the hints to send. */
export async function dismiss(engine: Engine, gate: Line, waiter: Waiter, known?: RunRecord): Promise<Hint[]> {
  const revision =
    known &&
    (await reviseRun(engine, known, (run) => {
      if (stillWaits(gate, waiter, run)) return queued(engine, run);
      // A worker of the first release may be about to park it. Rewriting it makes that fail.
      const mayBeParked = !waiter.runRev && run === known && !hasEnded(run) && !isRunning(run);
      return mayBeParked ? run : undefined;
    }));
  // After the run's write: a crash in between leaves only a waiter with nothing to wake.
  await engine.table.delete(waiter);
  if (waiter.line) return [gateKey(waiter.line)];
  return revision?.changed && revision.item ? hintsFor(engine, revision.item) : [];
}

/** Dismisses the next page of a line. Gives where to go on, unless that was the last. */
export async function dismissPage(
  engine: Engine,
  gate: Line,
  from?: string,
  extra: Pick<Hint, "recheck"> = {},
): Promise<string | undefined> {
  const { waiters, isLast } = await readLine(engine, gate, PAGE, from);
  const runs = await runsOf(engine, waiters);
  const hints = await pMap(waiters, (waiter, at) => dismiss(engine, gate, waiter, runs[at]), { concurrency: 25 });
  await offerHints(
    engine,
    hints.flat().map((hint) => ({ ...hint, ...extra })),
  );
  // Past the token too, so that a run that comes back to the same place is not met again.
  return isLast ? undefined : waiters.at(-1)?.sk.replace(/[^#]*$/, PAST);
}

/** Queues all of a gate's runs again. True if it stopped early. */
export async function wakeWaiters(engine: Engine, pk: string, extra: Pick<Hint, "recheck"> = {}): Promise<boolean> {
  for (let woken = 0; woken < MAX_WAKES; woken += PAGE)
    if (!(await dismissPage(engine, { pk }, undefined, extra))) return false;
  return true;
}

/** Runs leave a line in crowds, as by a bulk cancel. So where one has gone, those behind it are checked too. */
export async function clearBehind(engine: Engine, gate: Line, gone: Waiter): Promise<void> {
  const { waiters } = await readLine(engine, gate, PAGE, gone.sk + PAST);
  const runs = await runsOf(engine, waiters);
  const stale = waiters.filter((waiter, at) => waiter.runRev && !stillWaits(gate, waiter, runs[at]));
  await pMap(stale, (waiter) => engine.table.delete(waiter), { concurrency: 25 });
}
