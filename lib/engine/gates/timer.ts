import type { Engine } from "../engine.ts";
import { arm, bySweeper } from "../storage/hints.ts";
import { type Gate, keepsGate } from "./gate.ts";
import { holdsOf } from "./holds.ts";
import { bucketsOf, usedAt } from "./rate.ts";
import { inLinesOf } from "./watch.ts";

/** How often a line is checked for what a crash or a lost hint has left idle. */
const CHECK_MS = 20_000;
const MIN_GAP_MS = 100;

/** A start that a run gave back for want of a slot is offered to another after this long. */
const REOFFER_MS = 1000;

/** A rate's offers are few, since each start is billed on all of them. */
const MAX_OFFERS = 32;

/** How many more runs may be let through now. */
export function roomAt(gate: Gate, now: number): number {
  const held = holdsOf(gate).length;
  const limit = gate.limit ?? 0;
  return (gate.type === "rate" ? Math.min(MAX_OFFERS, limit - usedAt(gate, now)) : limit) - held;
}

export function ownerOf(gate: Gate): string | undefined {
  return gate.type === "overlap" || gate.type === "hold" ? gate.owner : gate.subject;
}

/** When the gate next needs a look, if nothing else brings one. */
export function nextLookAt(engine: Engine, gate: Gate): number {
  const now = engine.time.now();
  const buckets = bucketsOf(gate);
  if (!gate.hasLine) return Math.max(bySweeper(engine), buckets.at(-1)?.until ?? 0);
  if (gate.type !== "rate") return now + CHECK_MS;
  const roomAgainAt = Math.max(now + MIN_GAP_MS, buckets[0]?.until ?? now + CHECK_MS);
  if (roomAt(gate, now) > 0) return Math.min(roomAgainAt, now + REOFFER_MS);
  // A spent rate costs nothing until it has room again, once a look has put it under its function's watch.
  const isIdle = gate.parentKey && !gate.offers;
  return isIdle ? roomAgainAt : Math.min(roomAgainAt, now + CHECK_MS);
}

/** Moves the gate's next look. Only the caller that moves it sends the hint, so doubled hints die out. */
export async function moveLook(engine: Engine, gate: Gate, dueAt: number): Promise<Gate | undefined> {
  const owner = gate.hasLine && ownerOf(gate);
  const listed = owner && { ...inLinesOf(owner, gate), ...keepsGate(gate) };
  const moved = await engine.table.update<Gate>(gate, {
    set: { dueAt, ...listed },
    when: `(#dueAt = :was OR #dueAt = :dueAt) AND attribute_${gate.hasLine ? "" : "not_"}exists(#hasLine)`,
    values: { was: gate.dueAt, dueAt },
  });
  if (moved) await arm(engine, moved);
  return moved;
}

/** Sees to it that a gate with a line is listed, and is looked at in time. */
export async function keepTime(engine: Engine, known: Gate): Promise<Gate> {
  let gate: Gate | undefined = known;
  while (gate?.hasLine) {
    const dueAt = nextLookAt(engine, gate);
    // Clocks differ a little, and a look that is about to come will do.
    if (gate.parentKey && (gate.dueAt ?? 0) <= dueAt + MIN_GAP_MS) return gate;
    const moved = await moveLook(engine, gate, dueAt);
    if (moved) return moved;
    gate = await engine.table.get<Gate>(known);
  }
  return gate ?? known;
}
