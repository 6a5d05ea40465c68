import { orderAt, timeOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import type { Running } from "../runs/record.ts";
import { lookAgain } from "../storage/hints.ts";
import { type Gate, type GateRules, gateKey, touchGate } from "./gate.ts";
import { wakeWaiters } from "./waiters.ts";

export type Slot = NonNullable<Running["slot"]>;

/** A hold is short, since each write to the gate is billed on all of them. */
export function slotFor(engine: Engine, gate: GateRules, leaseUntil: number): Slot {
  return { gate: gate.pk, hold: orderAt(leaseUntil) + engine.newToken() };
}

export async function takeSlot(engine: Engine, gate: GateRules, { hold }: Slot): Promise<boolean> {
  const hasRoom = "attribute_not_exists(#holds) OR size(#holds) < :limit";
  const alreadyMine = "contains(#holds, :hold)";
  const update = {
    add: { holds: new Set([hold]) },
    when: `${hasRoom} OR ${alreadyMine}`,
    values: { limit: gate.limit, hold },
  };
  return (await touchGate(engine, gate, update)) !== undefined;
}

function dropHolds(engine: Engine, gate: string, holds: string[]): Promise<Gate | undefined> {
  return engine.table.update<Gate>(gateKey(gate), { take: { holds: new Set(holds) }, when: "attribute_exists(#pk)" });
}

/** One slot wakes one run, so a backlog costs the same per run whatever its length. */
export async function releaseSlot(engine: Engine, { gate, hold }: Slot): Promise<void> {
  await dropHolds(engine, gate, [hold]);
  if (await wakeWaiters(engine, gate, 1)) await lookAgain(engine, gateKey(gate));
}

/** Takes back the slots whose leases had ended by `now`. */
export async function reclaimSlots(engine: Engine, gate: Gate, now: number): Promise<Gate> {
  const dead = [...(gate.holds ?? [])].filter((hold) => timeOf(hold) <= now);
  return (dead.length > 0 && (await dropHolds(engine, gate.pk, dead))) || gate;
}
