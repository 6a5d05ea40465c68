import pMap from "p-map";
import type { Engine } from "../engine.ts";
import { AUDIT_MS, type Audit } from "../joins/audit.ts";
import { childId, type Group, LEAF_SIZE } from "../joins/record.ts";
import { reportMissed } from "../joins/report.ts";
import { hasEnded, isRunning, type RunRecord, runKey } from "../runs/record.ts";
import { readRuns, reviseRun } from "../runs/stored.ts";
import { atStage, expiryOf, KEEP_AFTER_MS } from "../runs/transitions.ts";
import { arm, isDue, type Look } from "../storage/hints.ts";
import { deleteUnchanged, save } from "../storage/items.ts";
import { parentThatNeeds } from "./retention.ts";

async function readChildren(engine: Engine, audit: Audit): Promise<RunRecord[]> {
  const { from, to, group: sk } = audit;
  const keys = Array.from({ length: to - from }, (_, at) => runKey(childId({ ...audit, sk }, from + at)));
  return (await readRuns(engine, keys)).filter((run) => run !== undefined);
}

/** From TTL to the clock, which asks the parent before it deletes. */
async function keep(engine: Engine, known: RunRecord): Promise<void> {
  await reviseRun(engine, known, (run) =>
    hasEnded(run) && run.state.expiresAt ? atStage(run, { stage: "settled", dueAt: expiryOf(engine, run) }) : undefined,
  );
}

async function putOff(engine: Engine, audit: Audit, dueAt: number): Promise<void> {
  const saved = await save(engine, { ...audit, dueAt }, audit);
  if (saved) await arm(engine, saved);
}

export async function lookAtAudit(engine: Engine, audit: Audit): Promise<Look[]> {
  const now = engine.time.now();
  const wasDue = isDue(engine, audit);
  const parent = await parentThatNeeds(engine, audit);
  const group = await engine.table.get<Group>({ pk: runKey(audit.parentId).pk, sk: audit.group });
  const isCounted = !group || group.finishedAt !== undefined || group.fullLeaves.includes(audit.from / LEAF_SIZE);
  const mustKeep = parent !== undefined && now >= audit.auditAt + KEEP_AFTER_MS;
  const children = !isCounted || mustKeep ? await readChildren(engine, audit) : [];
  const looks = await reportMissed(engine, children);
  if (!wasDue) return looks;

  // Its worker may have chosen to rely on the audit, in a write that is still on its way.
  if (children.some((run) => isRunning(run) && run.state.leasedAt < audit.auditAt))
    await putOff(engine, audit, now + AUDIT_MS);
  else if (parent && !mustKeep) await putOff(engine, audit, audit.auditAt + KEEP_AFTER_MS);
  else {
    if (mustKeep) await pMap(children, (run) => keep(engine, run), { concurrency: 20 });
    await deleteUnchanged(engine, audit);
  }
  return looks;
}
