import { timeOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import type { RunRecord, Slot } from "../runs/record.ts";
import { CROWD, type Gate, type GateRules, gateKey, getGate, hasUsher, touchGate } from "./gate.ts";
import { countByLane, dropHolds, holdsOf, laneOfHold, newHold, reclaim } from "./holds.ts";
import { attend, handOn } from "./usher.ts";
import { hasWaiters } from "./waiters.ts";

export function isOpen(gate: Gate | undefined, lane?: string): boolean {
  if (!gate) return true;
  const isLaneFull = lane !== undefined && (countByLane(gate).get(lane) ?? 0) >= (gate.perKey ?? 0);
  return !gate.hasLine && !isLaneFull && holdsOf(gate).length < Math.min(CROWD, gate.limit ?? 0);
}

/** Takes a slot at a gate that was open when it was read, if it still is. */
export async function takeSlot(
  engine: Engine,
  rules: GateRules,
  known: Gate | undefined,
  hold: string,
): Promise<Slot | undefined> {
  const hasRoom = "(attribute_not_exists(#holds) OR size(#holds) < :most)";
  // No condition can count a lane's holds, so at a `total` nobody else may have taken one.
  const isAsRead = known && rules.type === "total" ? "#rev = :rev" : "#stamp = :stamp";
  const isNew = "attribute_not_exists(#pk)";
  const isFree =
    known || rules.type !== "total"
      ? `${isAsRead} AND attribute_not_exists(#hasLine) AND ${hasRoom} OR ${isNew}`
      : isNew;
  const gate = await touchGate(engine, rules, {
    add: { holds: new Set([hold]) },
    when: `${isFree} OR contains(#holds, :hold)`,
    values: { most: Math.min(CROWD, rules.limit ?? 0), hold, rev: known?.rev, stamp: rules.stamp },
  });
  return gate && { gate: rules.pk, hold };
}

/** An offer as a slot that lasts as long as the lease, since the first release takes a hold back at its end. */
export async function acceptSlot(
  engine: Engine,
  run: RunRecord,
  { gate, hold }: Slot,
  leaseUntil: number,
): Promise<Slot | undefined> {
  if (timeOf(hold) >= leaseUntil) return { gate, hold };
  const renewed = newHold(engine, leaseUntil, run.id, laneOfHold(hold));
  const update = { add: { holds: new Set([renewed]) }, when: "contains(#holds, :hold)", values: { hold } };
  return (await engine.table.update(gateKey(gate), update)) ? { gate, hold: renewed } : undefined;
}

async function passOn(engine: Engine, gate: Gate | undefined): Promise<void> {
  // The first release adds a waiter without marking the gate.
  if (gate && (gate.hasLine || (await hasWaiters(engine, { pk: gate.pk })))) await attend(engine, gate);
}

/** For a slot that its run is known to have given up. A caller may know the gate's limit, and that it had a line. */
export async function releaseSlot(engine: Engine, slot: Slot, { limit = 0, hadLine = false } = {}): Promise<void> {
  const { gate: pk, hold } = slot;
  const known = limit > CROWD ? await getGate(engine, pk) : undefined;
  if (known?.reaps && hasUsher(engine, known)) return;
  if (hadLine && (await handOn(engine, slot))) return;
  await passOn(engine, await dropHolds(engine, { pk, type: "slots" }, [hold]));
}

/** For a slot that was taken for a run whose state is not known: another worker may have started it. */
export async function abandonSlot(engine: Engine, { gate: pk, hold }: Slot): Promise<void> {
  await passOn(engine, await reclaim(engine, { pk, type: "slots" }, [hold]));
}
