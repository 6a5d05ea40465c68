import pMap from "p-map";
import type { Key, Update } from "../../aws/table.ts";
import type { Engine } from "../engine.ts";
import { arm, isDue } from "../storage/hints.ts";
import { deleteUnchanged } from "../storage/items.ts";
import { readListings } from "../storage/listing.ts";
import { type Latest, reviewDebounce } from "./debounce.ts";
import { type Flow, noFlow } from "./flow.ts";
import { type Gate, getGate, keepsGate, rulesOf } from "./gate.ts";
import { rescaled } from "./rate.ts";
import { WAITERS } from "./waiters.ts";
import { FIRST_LOOK_MS, linesOf, type Watch } from "./watch.ts";

// How a deploy's new rules reach the runs that already wait.

const PAGE = 200;
const AGAIN_MS = 120_000;

function changeFor(gate: Gate, flow: Flow, now: number): Update {
  const limits = [flow.slots, flow.rate].find((each) => each?.type === gate.type);
  if (!limits) return { set: { stamp: flow.stamp, review: WAITERS } };
  const sendsBack = gate.keying !== undefined && gate.keying !== limits.keying;
  const window = limits.perMs && limits.perMs !== gate.perMs ? rescaled(gate, limits.perMs, now) : undefined;
  return {
    set: { ...rulesOf(flow, limits), ...window?.set, review: sendsBack ? WAITERS : undefined },
    remove: window?.remove,
  };
}

/** Writes the function's rules to a gate, and has it looked at. Nothing if the gate is gone. */
export async function applyRules(engine: Engine, known: Gate, flow: Flow): Promise<Gate | undefined> {
  for (let gate: Gate | undefined = known; gate; gate = await getGate(engine, known.pk)) {
    const now = engine.time.now();
    const { set, remove } = changeFor(gate, flow, now);
    const changed = await engine.table.update<Gate>(gate, {
      // Due in the same write, since with its new stamp no later round would take it up again.
      set: { ...keepsGate({ ...gate, ...set }), ...set, hasLine: true, dueAt: now, rev: engine.newToken() },
      remove,
      when: "#rev = :rev",
      values: { rev: gate.rev },
    });
    if (changed) return arm(engine, changed).then(() => changed);
  }
  return undefined;
}

/** Gives where to go on, unless that was the end of the list. */
async function applyToPage(engine: Engine, flow: Flow, after: string | undefined): Promise<string | undefined> {
  const reading = { limit: PAGE, oldestFirst: true, after };
  const isOld = ({ stamp }: Gate | Latest): boolean => stamp !== flow.stamp;
  const { entries, next } = await readListings(engine, [linesOf(flow.functionName)], reading, isOld);
  await pMap(
    entries,
    ({ item }): Promise<unknown> => ("kind" in item ? applyRules(engine, item, flow) : reviewDebounce(engine, item)),
    {
      concurrency: 25,
    },
  );
  return next;
}

async function moveOn(engine: Engine, watch: Watch, update: Update): Promise<Watch | undefined> {
  const when = "#dueAt = :was OR #dueAt = :dueAt";
  const moved = await engine.table.update<Watch>(watch, {
    ...update,
    when,
    values: { was: watch.dueAt, dueAt: update.set?.dueAt },
  });
  if (moved) await arm(engine, moved);
  return moved;
}

/** What a worker does with its function's watch. */
export async function lookAtWatch(engine: Engine, key: Key, flow: Flow): Promise<void> {
  const watch = await engine.table.get<Watch>(key);
  if (!watch || !isDue(engine, watch)) return;
  const now = engine.time.now();
  const old = [...(watch.stamps ?? [])].filter((stamp) => stamp !== flow.stamp);
  const { againAt = Number.POSITIVE_INFINITY } = watch;
  const soon = Math.max(now, (watch.dueAt ?? 0) + 1);
  const later = Math.max(soon, Math.min(now + engine.rulesCheckMs, againAt));
  if (old.length > 0) {
    // The stamps go first, so that a line that takes an old one during the round brings another round. The
    // pause is for a process that remembers having added its stamp, and then for the index.
    const set = { after: "", dueAt: now + 2 * FIRST_LOOK_MS, againAt: now + AGAIN_MS };
    await moveOn(engine, watch, { set, take: { stamps: new Set(old) } });
  } else if (watch.after !== undefined) {
    const after = await applyToPage(engine, flow, watch.after || undefined);
    await moveOn(engine, watch, after ? { set: { after, dueAt: soon } } : { set: { dueAt: later }, remove: ["after"] });
  } else if (againAt <= now) {
    await moveOn(engine, watch, { set: { after: "", dueAt: soon }, remove: ["againAt"] });
  } else {
    const isOver = (!watch.stamps && !watch.againAt) || watch.keepUntil <= now;
    if (!isOver || !(await deleteUnchanged(engine, watch))) await moveOn(engine, watch, { set: { dueAt: later } });
  }
}

/** The clock gets the hint of a watch whose function has no queue. */
export async function lookAtOrphanedWatch(engine: Engine, watch: Watch): Promise<void> {
  const { functionName } = watch;
  if ((await engine.queues.depth(functionName)) === undefined) await lookAtWatch(engine, watch, noFlow(functionName));
}
