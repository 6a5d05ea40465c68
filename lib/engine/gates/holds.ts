import pMap from "p-map";
import { derivedId, orderAt, timeOf } from "../../rules/ids.ts";
import { LIMITS } from "../../rules/limits.ts";
import type { Engine } from "../engine.ts";
import { dueAtOf, hasEnded, isRunning, type RunRecord, runKey, slotOf } from "../runs/record.ts";
import { hintsFor, readRuns, saveRun } from "../runs/stored.ts";
import { offerHints } from "../storage/hints.ts";
import { type Gate, gateKey } from "./gate.ts";

// A hold is room at a gate that is set aside for one run: `<end><token>.<run's id>[.<lane>]`. It counts for as long
// as that run says so, whatever became of whoever should have given it back. The first release goes by its end
// alone, and its holds name no run. A hold is short, since each write to the gate is billed on all of them.

/** An offer's hint that has not led to a start after this long is sent again. */
const RESEND_MS = 10_000;

/** At a `total`, the runs of one key. */
export function laneFor(key: string): string {
  return derivedId(key).slice(0, 10);
}

export function newHold(engine: Engine, until: number, runId: string, lane?: string): string {
  return [orderAt(until) + engine.newToken().slice(-2), runId, ...(lane ? [lane] : [])].join(".");
}

const runIdOf = (hold: string): string | undefined => hold.split(".")[1];

export const laneOfHold = (hold: string): string | undefined => hold.split(".")[2];

export const holdsField = ({ type }: Pick<Gate, "type">): "offers" | "holds" => (type === "rate" ? "offers" : "holds");

export function holdsOf(gate: Gate | undefined): string[] {
  return [...(gate?.[holdsField(gate)] ?? [])];
}

export function countByLane(gate: Gate | undefined): Map<string, number> {
  const counts = new Map<string, number>();
  for (const lane of holdsOf(gate).flatMap((hold) => laneOfHold(hold) ?? []))
    counts.set(lane, (counts.get(lane) ?? 0) + 1);
  return counts;
}

export function dropHolds(
  engine: Engine,
  gate: Pick<Gate, "pk" | "type">,
  holds: readonly string[],
): Promise<Gate | undefined> {
  const take = { [holdsField(gate)]: new Set(holds) };
  return engine.table.update<Gate>(gateKey(gate.pk), { take, when: "attribute_exists(#pk)" });
}

async function isSpent(engine: Engine, hold: string, run: RunRecord | undefined): Promise<boolean> {
  const now = engine.time.now();
  if (!run) return true;
  if (slotOf(run)?.hold === hold) return isRunning(run) && run.state.leaseUntil <= now;
  // The worker of a cancelled run may still be at work.
  if ((run.busyUntil ?? 0) > now) return false;
  const isReady =
    run.state.status === "queued" || (dueAtOf(run) ?? Number.POSITIVE_INFINITY) <= now + LIMITS.clockSkewMs;
  if (hasEnded(run) || isRunning(run) || !isReady) return true;
  // Whoever made the hold may be about to write it to the run, as they read it before. This makes that write fail.
  return (await saveRun(engine, run, run)) !== undefined;
}

/** Takes back those of the holds that no run has or can still get. Gives the gate as it is then, if any was. */
export async function reclaim(
  engine: Engine,
  gate: Pick<Gate, "pk" | "type">,
  holds: readonly string[],
  { resends = false } = {},
): Promise<Gate | undefined> {
  const now = engine.time.now();
  const named = holds.filter(runIdOf);
  const runs = await readRuns(
    engine,
    named.map((hold) => runKey(runIdOf(hold) ?? "")),
  );
  const verdicts = await pMap(named, (hold, at) => isSpent(engine, hold, runs[at]), { concurrency: 25 });
  const spent = [
    ...named.filter((_, at) => verdicts[at]),
    ...holds.filter((hold) => !runIdOf(hold) && timeOf(hold) <= now),
  ];
  const isLate = (run: RunRecord | undefined): run is RunRecord =>
    run?.state.status === "queued" && run.state.slot !== undefined && (run.state.since ?? 0) <= now - RESEND_MS;
  if (resends)
    await offerHints(
      engine,
      runs.filter(isLate).flatMap((run) => hintsFor(engine, run)),
    );
  return spent.length > 0 ? dropHolds(engine, gate, spent) : undefined;
}

/** For local mode, which knows at its start that no worker is left. A hold that names its run follows that run. */
export async function dropUnnamedHolds(engine: Engine, gate: Gate): Promise<void> {
  const unnamed = holdsOf(gate).filter((hold) => !runIdOf(hold));
  if (unnamed.length > 0) await dropHolds(engine, gate, unnamed);
}
