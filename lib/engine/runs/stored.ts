import { FORMAT_VERSION, type Key } from "../../aws/table.ts";
import type { Engine } from "../engine.ts";
import { armingHints, type Hint, lookAgain } from "../storage/hints.ts";
import { type Revision, revise, save } from "../storage/items.ts";
import { fromItem, type RunItem, toItem } from "./item.ts";
import { deadlineOf, isRunning, type Running, type RunRecord, runKey } from "./record.ts";

// Reading and writing runs. What must follow from a write is in change.ts.

export async function readRun(engine: Engine, key: Key): Promise<RunRecord | undefined> {
  const item = await engine.table.get<RunItem>(key);
  return item && fromItem(item);
}

export function getRun(engine: Engine, id: string): Promise<RunRecord | undefined> {
  return readRun(engine, runKey(id));
}

/** In the order of `keys`, with a gap where there is no run. */
export async function readRuns(engine: Engine, keys: readonly Key[]): Promise<(RunRecord | undefined)[]> {
  return (await engine.table.getMany<RunItem>(keys)).map((item) => item && fromItem(item));
}

export async function saveRun(engine: Engine, next: RunRecord, previous?: RunRecord): Promise<RunRecord | undefined> {
  const item = await save(engine, toItem(next), previous);
  // Whatever keeps a run from taking up its offer, the gate is told. A worker that claims or parks it does that itself.
  const offer = previous?.state.status === "queued" ? previous.state.slot : undefined;
  const { state } = next;
  const isDropped = state.status === "queued" ? !state.parkedAt && state.slot?.hold !== offer?.hold : !isRunning(next);
  if (item && offer && isDropped) await lookAgain(engine, { pk: offer.gate, sk: "gate" });
  return item && { ...next, rev: item.rev };
}

export async function reviseRun(
  engine: Engine,
  known: RunRecord,
  decide: (run: RunRecord) => RunRecord | undefined,
): Promise<Revision<RunRecord>> {
  return revise(engine, known, decide, { read: readRun, save: saveRun });
}

/** Claims a queued run in one call, without reading it first, unless something may hold it back. */
export async function claimQueued(
  engine: Engine,
  key: Key,
  functionName: string,
  claim: Pick<Running, "lease" | "leaseUntil">,
): Promise<RunRecord | undefined> {
  const now = engine.time.now();
  const isFree = ["parkedAt", "behind", "offeredBy", "needsReading"]
    .map((name) => `attribute_not_exists(#${name})`)
    .join(" AND ");
  const item = await engine.table.update<RunItem>(key, {
    set: { ...claim, status: "running", leasedAt: now, rev: engine.newToken() },
    compute: ["#attempt = #nextAttempt", "#startedAt = if_not_exists(#startedAt, :now)"],
    when: `#status = :queued AND #functionName = :functionName AND #v <= :newest AND ${isFree}`,
    values: { now, queued: "queued", functionName, newest: FORMAT_VERSION },
  });
  return item && fromItem(item);
}

/** What the writer of a run's new state should send. */
export function hintsFor(engine: Engine, run: RunRecord): Hint[] {
  const { pk, sk, state, functionName } = run;
  const start: Hint[] =
    state.status === "queued" && !state.parkedAt ? [{ pk, sk, queue: functionName, start: true }] : [];
  return state.status === "queued" && !deadlineOf(run) ? start : [...start, ...armingHints(engine, toItem(run))];
}
