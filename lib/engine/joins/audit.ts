import { FORMAT_VERSION } from "../../aws/table.ts";
import { MINUTE } from "../../rules/duration.ts";
import { derivedId } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { arm } from "../storage/hints.ts";
import { type Item, save } from "../storage/items.ts";
import type { Group } from "./record.ts";

/**
 * One item that is due in place of up to 100 children. It counts those whose worker died between their end and their
 * report, and takes them off TTL if their parent goes on needing them. So a child need not be due for either.
 */
export interface Audit extends Item, Pick<Group, "parentId" | "parentOrder"> {
  kind: "audit";
  /** The group's sort key. */
  group: string;
  from: number;
  to: number;
  /** Its first look is no earlier than this. */
  auditAt: number;
}

export const AUDIT_MS = MINUTE;

/** Call it before the children from `from` up to `to` are stored. Gives their `auditAt`, if they have an audit. */
export async function openAudit(engine: Engine, group: Group, from: number, to: number): Promise<number | undefined> {
  const { parentId, parentOrder, sk, round, total, concurrency = total } = group;
  // It does not pay for children that start one by one. A later round adopts children, which are due by themselves.
  if (total === 1 || concurrency < total || round > 0 || group.cancelledUpTo !== undefined) return undefined;
  const auditAt = engine.time.now() + AUDIT_MS;
  const key = { pk: `audit#${derivedId(parentId, parentOrder, sk, from)}`, sk: "audit" };
  const audit = { ...key, parentId, parentOrder, group: sk, from, to, auditAt, dueAt: auditAt };
  // The first release would delete a due item whose kind it does not know.
  const stored =
    (await save<Audit>(engine, { ...audit, kind: "audit", v: FORMAT_VERSION })) ?? (await engine.table.get<Audit>(key));
  if (stored) await arm(engine, stored);
  return stored?.auditAt;
}
