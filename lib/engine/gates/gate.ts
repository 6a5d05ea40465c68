import type { Key, Update } from "../../aws/table.ts";
import { cut } from "../../rules/failure.ts";
import { derivedId, shardOf, timeOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { bySweeper } from "../storage/hints.ts";
import { BUSY_SHARDS, dueKeyOf, type Item } from "../storage/items.ts";
import type { Flow, Limits } from "./flow.ts";

/**
 * A place where runs wait in the table without polling. Gates keep the first format, and its `holds`, `used` and
 * `wait#` items, so that a limit holds while Lambdas of the first release work beside these.
 */
export interface GateRules extends Key, Partial<Omit<Limits, "type">>, Partial<Pick<Flow, "stamp" | "workMs">> {
  /** `hold` is a pause. `total` is one gate for all of a function's keys. */
  type: Limits["type"] | "hold" | "overlap";
  /** A function's name; for an overlap, the id of the run that must end. */
  subject: string;
  /** Of an overlap, the function whose `singleton` made a run wait there. */
  owner?: string;
  /** Of an overlap: it opens at the end of that run's undo. */
  awaitsUndo?: true;
  /** JSON text of the key's beginning, to show. */
  label?: string;
  /** Its waiters are spread over several partitions. It stays so. */
  isWide?: true;
}

export interface Gate extends GateRules, Item {
  kind: "gate";
  /** The slots that are in use or on offer. */
  holds?: Set<string>;
  /** At a rate, the starts that are on offer and not yet counted. */
  offers?: Set<string>;
  /** Starts that count against the rate: their sum, and how many stop counting at each `until<instant>`. */
  used?: number;
  [bucket: `until${number}`]: number;
  /** Runs may be waiting, so a newcomer joins the line even if there is room. */
  hasLine?: true;
  /** Who hands out room now: the end of its turn, and a token. */
  usher?: string;
  /** The usher finds the finished runs itself, so their workers need not write to the gate. */
  reaps?: true;
  /** For each rank, the lane that went last. */
  turns?: Record<string, string>;
  /** The rule is gone or has another `keying`, so all waiters are sent back to their workers. It has come this far. */
  review?: string;
  /** Set while it is in its function's list. */
  parentKey?: string;
}

/** With more holds than this a gate's item is too large to be written for each run, and room is given in batches. */
export const CROWD = 24;

export function gateKey(pk: string): Key {
  return { pk, sk: "gate" };
}

export function getGate(engine: Engine, pk: string): Promise<Gate | undefined> {
  return engine.table.get<Gate>(gateKey(pk));
}

function gate(type: GateRules["type"], subject: string, part: string | number): GateRules {
  return { ...gateKey(`gate#${derivedId(type, subject, part)}`), type, subject };
}

export function labelOf(key: string): string | undefined {
  return key ? JSON.stringify(cut(key, 80)) : undefined;
}

/** The fields of a gate that follow from its function's options. */
export function rulesOf({ stamp, workMs }: Flow, limits: Limits): Omit<GateRules, keyof Key | "subject"> {
  return { ...limits, stamp, workMs, isWide: (limits.type === "slots" && limits.limit > CROWD) || undefined };
}

export function limitGate(flow: Flow, limits: Limits, key: string): GateRules {
  const part = limits.type === "total" ? "" : key;
  return { ...gate(limits.type, flow.functionName, part), ...rulesOf(flow, limits), label: labelOf(part) };
}

export function overlapGate(runId: string): GateRules {
  return gate("overlap", runId, "");
}

export function undoGate(runId: string): GateRules {
  return { ...gate("overlap", runId, "undo"), awaitsUndo: true };
}

/** A pause holds a function's whole traffic, so its gate is sharded. */
export function pauseGate(subject: string, member: string): GateRules {
  return gate("hold", subject, shardOf(member, BUSY_SHARDS));
}

export function allPauseGates(subject: string): GateRules[] {
  return Array.from({ length: BUSY_SHARDS }, (_, shard) => gate("hold", subject, shard));
}

/** The first release writes its own limits, and no stamp. */
export function isOutdated(stored: Gate, rules: GateRules): boolean {
  return stored.stamp !== rules.stamp || stored.limit !== rules.limit || stored.perMs !== rules.perMs;
}

/** The first release deletes a gate that has no `used`, no holds and no waiters in its own partition. */
export function keepsGate({ isWide }: Pick<Gate, "isWide">): Pick<Gate, "used"> {
  return isWide ? { used: 1 } : {};
}

export function hasUsher(engine: Engine, { usher }: Gate): boolean {
  return usher !== undefined && timeOf(usher) > engine.time.now();
}

/** Updates a gate, making it and making it due if it is not. */
export function touchGate(engine: Engine, rules: GateRules, update: Update = {}): Promise<Gate | undefined> {
  const { pk, sk, ...fields } = rules;
  return engine.table.update<Gate>(rules, {
    ...update,
    set: { ...fields, kind: "gate", rev: engine.newToken(), dueKey: dueKeyOf(rules), ...update.set },
    compute: ["#dueAt = if_not_exists(#dueAt, :dueAt)"],
    values: { ...update.values, dueAt: bySweeper(engine) },
  });
}
