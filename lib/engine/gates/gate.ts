import type { Key, Update } from "../../aws/table.ts";
import { derivedId, shardOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { bySweeper } from "../storage/hints.ts";
import { BUSY_SHARDS, dueKeyOf, type Item } from "../storage/items.ts";

/**
 * A place where runs wait in the table without polling. Whoever makes room wakes the first of them; the gate
 * is also due every few minutes while it is in use, in case that someone died.
 */
export interface GateRules extends Key {
  type: "slots" | "rate" | "hold" | "overlap";
  /** A function's name; for an overlap, the id of the run that must end. */
  subject: string;
  limit?: number;
  perMs?: number;
}

export interface Gate extends GateRules, Item {
  kind: "gate";
  /** The slots in use, each the end of its lease and a token. */
  holds?: Set<string>;
  /** Starts that count against the rate: their sum, and how many stop counting at each `until<instant>`. */
  used?: number;
  [bucket: `until${number}`]: number;
}

export function gateKey(pk: string): Key {
  return { pk, sk: "gate" };
}

function gate(type: GateRules["type"], subject: string, part: string | number): GateRules {
  return { ...gateKey(`gate#${derivedId(type, subject, part)}`), type, subject };
}

export function slotsGate(functionName: string, key: string, limit: number): GateRules {
  return { ...gate("slots", functionName, key), limit };
}

export function rateGate(functionName: string, key: string, limit: number, perMs: number): GateRules {
  return { ...gate("rate", functionName, key), limit, perMs };
}

export function overlapGate(runId: string): GateRules {
  return gate("overlap", runId, "");
}

/** A pause holds a function's whole traffic, so its gate is sharded. */
export function pauseGate(subject: string, runId: string): GateRules {
  return gate("hold", subject, shardOf(runId, BUSY_SHARDS));
}

export function allPauseGates(subject: string): GateRules[] {
  return Array.from({ length: BUSY_SHARDS }, (_, shard) => gate("hold", subject, shard));
}

/** Updates a gate, making it and making it due if it is not. */
export function touchGate(
  engine: Engine,
  rules: GateRules,
  update: Pick<Update, "add" | "when" | "values"> = {},
): Promise<Gate | undefined> {
  const { pk, sk, ...fields } = rules;
  return engine.table.update<Gate>(rules, {
    ...update,
    set: { ...fields, kind: "gate", rev: engine.newToken(), dueKey: dueKeyOf(rules) },
    compute: ["#dueAt = if_not_exists(#dueAt, :dueAt)"],
    values: { ...update.values, dueAt: bySweeper(engine) },
  });
}
