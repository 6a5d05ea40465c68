import type { Engine } from "../engine.ts";
import type { RunRecord } from "../runs/record.ts";
import { saveRun } from "../runs/stored.ts";
import { parked } from "../runs/transitions.ts";
import { applyRules } from "./deploys.ts";
import type { Flow } from "./flow.ts";
import { type Gate, type GateRules, getGate, isOutdated, labelOf, touchGate } from "./gate.ts";
import { laneFor } from "./holds.ts";
import { keepTime } from "./timer.ts";
import { addWaiter } from "./waiters.ts";

/** Where a run stands under one of its function's limits. */
export interface Place {
  flow: Flow;
  rules: GateRules;
  key: string;
}

/** A process that has just seen a line at a gate joins it without asking again. */
const LINE_SEEN_MS = 1000;

export const laneAt = ({ rules, key }: Place): string | undefined =>
  rules.type === "total" ? laneFor(key) : undefined;

/** The gate, under the rules that this worker has. */
async function readGate(engine: Engine, { flow, rules }: Place): Promise<Gate | undefined> {
  const gate = await getGate(engine, rules.pk);
  return gate && isOutdated(gate, rules) ? applyRules(engine, gate, flow) : gate;
}

/** As `readGate`, but a gate that has a line may be given as it was a moment ago. */
export async function glanceAt(engine: Engine, place: Place): Promise<Gate | undefined> {
  const name = `line ${place.rules.pk} ${place.flow.stamp}`;
  const gate = await engine.memory.recall(name, LINE_SEEN_MS, () => readGate(engine, place));
  if (!gate?.hasLine) engine.memory.forget(name);
  return gate;
}

/**
 * Parks the run, unless it has changed. Gives the gate as it was after the waiter was stored, so room that is made
 * at any moment either shows there or finds the waiter.
 */
export async function joinLine(
  engine: Engine,
  run: RunRecord,
  place: Place,
): Promise<{ gate: Gate; isParked: boolean }> {
  const { rules, key } = place;
  const label = labelOf(key);
  await addWaiter(engine, rules, run, laneAt(place));
  let gate = await readGate(engine, place);
  while (!gate?.hasLine) {
    const isCurrent = { when: "attribute_not_exists(#pk) OR #stamp = :stamp", values: { stamp: rules.stamp } };
    gate =
      (await touchGate(engine, rules, { ...isCurrent, set: { hasLine: true } })) ?? (await readGate(engine, place));
  }
  gate = await keepTime(engine, gate);
  const reason = rules.type === "rate" ? "rateLimit" : "concurrency";
  return { gate, isParked: (await saveRun(engine, parked(run, rules.pk, { reason, label }), run)) !== undefined };
}
