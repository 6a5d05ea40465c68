import type { Engine } from "../engine.ts";
import { arm } from "../storage/hints.ts";
import { type Gate, type GateRules, touchGate } from "./gate.ts";

// A sliding window: each start counts until `per` has passed. Starts are summed in buckets, rounded up, so
// that the item stays small whatever the limit.
const BUCKETS = 20;

/** A function starts a moment after it is let through, and that moment varies. */
const START_MARGIN_MS = 100;

function bucketsOf(gate: Gate): { name: `until${number}`; until: number }[] {
  const untils = Object.keys(gate).flatMap((name) => (/^until\d+$/.test(name) ? Number(name.slice(5)) : []));
  return untils.sort((a, b) => a - b).map((until) => ({ name: `until${until}`, until }));
}

/** When room is next made. */
export function nextExpiry(gate: Gate): number | undefined {
  return bucketsOf(gate)[0]?.until;
}

/** Stops counting the starts that have left the window. */
export async function pruneRate(engine: Engine, gate: Gate): Promise<Gate> {
  const expired = bucketsOf(gate)
    .filter(({ until }) => until <= engine.clock.now())
    .slice(0, 40)
    .map(({ name }) => name);
  if (expired.length === 0) return gate;
  const pruned = await engine.table.update<Gate>(gate, {
    add: { used: -expired.reduce((sum, name) => sum + (gate[name] ?? 0), 0) },
    remove: expired,
    when: expired.map((name) => `#${name} = :${name}`).join(" AND "),
    values: { ...gate },
  });
  const now = pruned ?? (await engine.table.get<Gate>(gate));
  return now ? pruneRate(engine, now) : { ...gate, used: 0 };
}

/** A write that the SDK repeats counts twice, which errs on the safe side. */
async function count(engine: Engine, gate: GateRules): Promise<boolean> {
  const { perMs = 0, limit } = gate;
  const width = Math.ceil(perMs / BUCKETS);
  const until = Math.ceil((engine.clock.now() + perMs + Math.min(START_MARGIN_MS, perMs)) / width) * width;
  const update = {
    add: { used: 1, [`until${until}`]: 1 },
    when: "attribute_not_exists(#used) OR #used < :limit",
    values: { limit },
  };
  return (await touchGate(engine, gate, update)) !== undefined;
}

/** Counts a start if the rate has room for it. If not, sees to it that the gate is looked at when it has. */
export async function takeRate(engine: Engine, rules: GateRules): Promise<boolean> {
  while (!(await count(engine, rules))) {
    const stored = await engine.table.get<Gate>(rules);
    const gate = stored && (await pruneRate(engine, stored));
    const dueAt = gate && nextExpiry(gate);
    if (!gate || dueAt === undefined || (gate.used ?? 0) < (rules.limit ?? 0)) continue;
    if (dueAt < (gate.dueAt ?? 0)) {
      const sooner = await engine.table.update<Gate>(rules, {
        set: { dueAt },
        when: "#dueAt >= :dueAt",
        values: { dueAt },
      });
      if (sooner) await arm(engine, sooner);
    }
    return false;
  }
  return true;
}
