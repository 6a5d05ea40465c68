import type { Engine } from "../engine.ts";
import { hasEnded } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { EVERYTHING, readFlags } from "../storage/flags.ts";
import { arm, bySweeper, lookAgain } from "../storage/hints.ts";
import { deleteUnchanged } from "../storage/items.ts";
import type { Gate } from "./gate.ts";
import { nextExpiry, pruneRate } from "./rate.ts";
import { reclaimSlots } from "./slots.ts";
import { hasWaiters, wakeWaiters } from "./waiters.ts";

const ALL = Number.POSITIVE_INFINITY;

/** Gives woken runs a moment to take their room, so that it is not handed out twice. */
const MIN_LOOK_GAP_MS = 200;

export async function isPaused(engine: Engine, subject: string): Promise<boolean> {
  const flags = await readFlags(engine, { fresh: true });
  return subject === EVERYTHING ? flags.panic !== undefined : flags.pausedFunctions.includes(subject);
}

async function roomAt(engine: Engine, gate: Gate): Promise<number> {
  if (gate.type === "overlap") {
    const ahead = await getRun(engine, gate.subject);
    return ahead && !hasEnded(ahead) ? 0 : ALL;
  }
  if (gate.type === "hold") {
    // The runs of a paused function that was then removed must still come to an end.
    const isGone = gate.subject !== EVERYTHING && (await engine.queues.depth(gate.subject)) === undefined;
    return !isGone && (await isPaused(engine, gate.subject)) ? 0 : ALL;
  }
  return (gate.limit ?? 0) - (gate.holds?.size ?? gate.used ?? 0);
}

/** Takes back what has expired, wakes as many runs as there is room for, and removes a gate that is out of use. */
export async function lookAtGate(engine: Engine, known: Gate): Promise<void> {
  const now = engine.clock.now();
  const gate = known.type === "rate" ? await pruneRate(engine, known) : await reclaimSlots(engine, known, now);
  const hasMore = await wakeWaiters(
    engine,
    gate.pk,
    await roomAt(engine, gate),
    gate.type === "hold" ? { recheck: true } : {},
  );
  const isWaitedAt = await hasWaiters(engine, gate.pk);
  if (!isWaitedAt && !gate.holds && !gate.used && (await deleteUnchanged(engine, gate))) return;

  const roomAgainAt = Math.max(nextExpiry(gate) ?? now + Math.min(gate.perMs ?? 0, 60_000), now + MIN_LOOK_GAP_MS);
  const dueAt = gate.type === "rate" ? roomAgainAt : bySweeper(engine);
  // Only the look that moves `dueAt` sends the next hint, so doubled hints die out.
  const update = { set: { dueAt }, when: "#dueAt = :was OR #dueAt = :dueAt", values: { was: known.dueAt, dueAt } };
  const moved = await engine.table.update<Gate>(gate, update);
  if (moved) await arm(engine, moved);
  if (hasMore) await lookAgain(engine, gate);
}
