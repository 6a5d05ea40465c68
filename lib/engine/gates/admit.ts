import type { FunctionOptions } from "../../function/define.ts";
import { parseDuration } from "../../rules/duration.ts";
import type { Engine } from "../engine.ts";
import { hasEnded, type RunRecord } from "../runs/record.ts";
import { reviseRun, saveRun } from "../runs/stored.ts";
import { parked } from "../runs/transitions.ts";
import { pauseOn, readFlags } from "../storage/flags.ts";
import { unfinishedInLine } from "../workflows/line.ts";
import { passDebounce } from "./debounce.ts";
import { type GateRules, overlapGate, pauseGate, rateGate, slotsGate, touchGate } from "./gate.ts";
import { isPaused } from "./look.ts";
import { takeRate } from "./rate.ts";
import { releaseSlot, type Slot, slotFor, takeSlot } from "./slots.ts";
import { addWaiter, wakeWaiters } from "./waiters.ts";

export interface FlowKeys {
  concurrency: string;
  rateLimit: string;
  debounce: string;
}

/** `again`: the run changed under the worker, which must read it and start over. */
export type Admission = { verdict: "start"; slot?: Slot } | { verdict: "wait" | "again" };

export function hasFlowControl({ concurrency, rateLimit, debounce }: FunctionOptions): boolean {
  return Boolean(concurrency || rateLimit || debounce);
}

/**
 * Lets the run through, or parks it. The waiter is stored before the second try, and the run is parked only if
 * it is unchanged, so room made at any moment is either seen here or finds the waiter.
 */
async function pass(
  engine: Engine,
  run: RunRecord,
  gate: GateRules,
  tryPass: (waits: boolean) => Promise<boolean>,
): Promise<Admission | undefined> {
  if (await tryPass(false)) return undefined;
  const waiter = await addWaiter(engine, gate, run);
  if (await tryPass(true)) {
    await engine.table.delete(waiter);
    return undefined;
  }
  return { verdict: (await saveRun(engine, parked(run, gate.pk), run)) ? "wait" : "again" };
}

async function passPause(engine: Engine, run: RunRecord): Promise<Admission | undefined> {
  const subject = pauseOn(await readFlags(engine), run.functionName);
  if (!subject) return undefined;
  const gate = pauseGate(subject, run.id);
  const stop = await pass(engine, run, gate, async (waits) => {
    if (!waits) return false;
    await touchGate(engine, gate);
    return !(await isPaused(engine, subject));
  });
  // The panic may be over and the function still paused.
  return stop ?? passPause(engine, run);
}

async function passOverlap(engine: Engine, run: RunRecord): Promise<Admission | undefined> {
  const { value: known } = await unfinishedInLine(engine, run.behind).next();
  if (!known) return undefined;
  const gate = overlapGate(known.id);
  const stop = await pass(engine, run, gate, async (waits) => {
    if (!waits) return false;
    await touchGate(engine, gate);
    const { item } = await reviseRun(engine, known, (ahead) =>
      hasEnded(ahead) || ahead.watched ? undefined : { ...ahead, watched: true },
    );
    return !item || hasEnded(item);
  });
  // That run may have been cancelled while it waited for another.
  return stop ?? passOverlap(engine, run);
}

/** Takes a run through all that may hold it back, before it is claimed, so that waiting spends no attempt. */
export async function admit(
  engine: Engine,
  run: RunRecord,
  { concurrency, rateLimit, debounce }: FunctionOptions,
  keys: FlowKeys,
  leaseUntil: number,
): Promise<Admission> {
  const limit = typeof concurrency === "object" ? concurrency.limit : concurrency;
  const slots = limit ? slotsGate(run.functionName, keys.concurrency, limit) : undefined;
  // A deploy has changed the limit's key or removed it. No slot is freed there any more, so each run wakes two.
  const offeredBy = run.state.status === "queued" && run.state.offeredBy;
  if (offeredBy && offeredBy !== slots?.pk) await wakeWaiters(engine, offeredBy, 2);
  if (debounce && !(await passDebounce(engine, run, keys.debounce, parseDuration(debounce.period))))
    return { verdict: "wait" };
  const held = (await passPause(engine, run)) ?? (await passOverlap(engine, run));
  if (held) return held;

  let slot: Slot | undefined;
  if (slots) {
    const wanted = slotFor(engine, slots, leaseUntil);
    const full = await pass(engine, run, slots, () => takeSlot(engine, slots, wanted));
    if (full) return full;
    slot = wanted;
  }
  // Waking from a wait is no new start.
  if (rateLimit && run.nextAttempt > run.attempt) {
    const gate = rateGate(run.functionName, keys.rateLimit, rateLimit.limit, parseDuration(rateLimit.per));
    const limited = await pass(engine, run, gate, () => takeRate(engine, gate));
    if (limited && slot) await releaseSlot(engine, slot);
    if (limited) return limited;
  }
  return { verdict: "start", slot };
}
