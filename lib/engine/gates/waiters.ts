import pMap from "p-map";
import type { Key } from "../../aws/table.ts";
import type { Engine } from "../engine.ts";
import { hasEnded, isRunning, type RunRecord } from "../runs/record.ts";
import { getRun, hintsFor, reviseRun } from "../runs/stored.ts";
import { queued } from "../runs/transitions.ts";
import { type Hint, offerHints } from "../storage/hints.ts";
import type { GateRules } from "./gate.ts";

interface Waiter extends Key {
  runId: string;
  wantsSlot?: true;
}

const WAITERS = "wait#";

/** The most that one call wakes or clears away. The gate's next look does the rest. */
const MAX_WAKES = 500;

/** Each waiter has a key of its own, so that clearing an old one never takes a new one. Oldest run first. */
export async function addWaiter(engine: Engine, gate: GateRules, run: RunRecord): Promise<Key> {
  const waiter: Waiter = {
    pk: gate.pk,
    sk: `${WAITERS}${run.order}#${engine.newToken()}`,
    runId: run.id,
    wantsSlot: gate.type === "slots" || undefined,
  };
  await engine.table.put(waiter);
  return waiter;
}

export async function hasWaiters(engine: Engine, gate: string): Promise<boolean> {
  return (await engine.table.query({ partition: gate, prefix: WAITERS, limit: 1 })).items.length > 0;
}

async function wake(engine: Engine, waiter: Waiter): Promise<Hint[]> {
  const known = await getRun(engine, waiter.runId);
  let unparked = false;
  const revision =
    known &&
    (await reviseRun(engine, known, (run) => {
      unparked = run.state.status === "queued" && run.state.parkedAt === waiter.pk;
      if (unparked) return queued(engine, run, waiter.wantsSlot && waiter.pk);
      // A worker may be about to park this run. Rewriting it makes that write fail, so that the worker looks again.
      return run.rev === known.rev && !hasEnded(run) && !isRunning(run) ? run : undefined;
    }));
  // After the run's write: a crash in between leaves only a waiter with nothing to wake.
  await engine.table.delete(waiter);
  return unparked && revision?.item ? hintsFor(engine, revision.item) : [];
}

/** Queues up to `count` of a gate's runs again. True if it stopped early, with room and maybe runs left. */
export async function wakeWaiters(
  engine: Engine,
  gate: string,
  count: number,
  extra: Pick<Hint, "recheck"> = {},
): Promise<boolean> {
  let left = count;
  for (let seen = 0; left > 0; ) {
    if (seen >= MAX_WAKES) return true;
    const limit = Math.min(left, 100);
    const { items } = await engine.table.query<Waiter>({ partition: gate, prefix: WAITERS, limit });
    const hints = (await pMap(items, (waiter) => wake(engine, waiter), { concurrency: 20 })).flat();
    await offerHints(
      engine,
      hints.map((hint) => ({ ...hint, ...extra })),
    );
    if (items.length < limit) break;
    left -= hints.length;
    seen += items.length;
  }
  return false;
}
