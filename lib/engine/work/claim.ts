import type { Key } from "../../aws/table.ts";
import { LIMITS } from "../../rules/limits.ts";
import { failureOf } from "../attempt/failures.ts";
import type { Invocation } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { Admission } from "../gates/admit.ts";
import { type FlowKeys, flowOf, hasFlowControl, KEYED, keyFunctionOf } from "../gates/flow.ts";
import { endRun } from "../runs/change.ts";
import { isRunning, leaseOf, type Running, type RunRecord } from "../runs/record.ts";
import { claimQueued, readRun, saveRun } from "../runs/stored.ts";
import { running, waiting } from "../runs/transitions.ts";
import { pauseOn, readFlags } from "../storage/flags.ts";
import { type Look, lookAgain, soon } from "../storage/hints.ts";
import { insist } from "../storage/insist.ts";
import { execute } from "./execute.ts";
import { type Input, keyOf, loadInput } from "./input.ts";

export type Claim = Pick<Running, "lease" | "leaseUntil">;

/** A lease outlasts the process that holds it, so it needs no renewing, and its holder is surely gone when it ends. */
export function newClaim(engine: Engine, { requestId, deadline }: Invocation): Claim {
  return { lease: `${requestId}:${engine.newToken()}`, leaseUntil: deadline + LIMITS.clockSkewMs };
}

/** Claims a queued run in one call, without reading it first, where nothing can hold it back. Gives the run. */
export async function claimUnseen(
  engine: Engine,
  { definition }: Invocation,
  key: Key,
  claim: Claim,
): Promise<RunRecord | undefined> {
  if (hasFlowControl(definition.options) || pauseOn(await readFlags(engine), definition.name)) return undefined;
  // A claim that failed may have arrived, and would then pass for a crash once its lease ends.
  return insist(engine, async () => (await claimQueued(engine, key, definition.name, claim)) ?? readRun(engine, key));
}

/** The run's key at each gate, with its parsed input if that was needed. Nothing, after failing a run that has no key. */
async function keysOf(
  engine: Engine,
  { definition }: Invocation,
  run: RunRecord,
): Promise<{ keys: FlowKeys; parsed?: Input } | undefined> {
  const { options } = definition;
  const keys: FlowKeys = { concurrency: "", rateLimit: "", debounce: "", singleton: "" };
  if (!KEYED.some((name) => keyFunctionOf(options, name))) return { keys };
  const getInput = await loadInput(engine, definition, run);
  try {
    const parsed = await getInput();
    // Runs without a key share a limit, but none of them is a duplicate of another.
    for (const gate of KEYED)
      keys[gate] = keyOf(gate, keyFunctionOf(options, gate), parsed) ?? (gate === "singleton" ? run.id : "");
    return { keys, parsed };
  } catch (error) {
    const { looks } = await endRun(engine, run, "failed", failureOf(engine, error), (now) => !isRunning(now));
    await lookAgain(engine, ...looks);
    return undefined;
  }
}

/** Only the run as it was admitted, since whoever takes a slot back relies on that. */
async function claimAsRead(engine: Engine, known: RunRecord, next: RunRecord): Promise<RunRecord<Running> | undefined> {
  // The SDK's repeat of the write is refused if another writer came in between.
  const run = await insist(engine, async () => (await saveRun(engine, next, known)) ?? readRun(engine, known));
  return run && isRunning(run) && run.state.lease === leaseOf(next) ? run : undefined;
}

/** Takes a ready run through its gates, claims it and runs it. Nothing if it changed meanwhile and needs a new look. */
export async function startRun(
  engine: Engine,
  invocation: Invocation,
  known: RunRecord,
  claim: Claim,
): Promise<Look[] | undefined> {
  const keyed = await keysOf(engine, invocation, known);
  if (!keyed) return [];
  const flow = flowOf(invocation.definition.options);
  const admission = new Admission(engine, known, flow, keyed.keys);
  const stop = await admission.enter(claim.leaseUntil);
  if (stop) return stop === "again" ? undefined : [];
  if (known.result !== undefined) {
    const run = await saveRun(engine, waiting({ ...known, startBy: undefined }, soon(engine)), known);
    return run && [run];
  }
  const admitted = { ...known, isSingleton: flow.singleton && (true as const) };
  const run = await claimAsRead(
    engine,
    known,
    running(admitted, { ...claim, slot: admission.slot }, engine.time.now()),
  );
  if (!run) return void (await admission.giveUp());
  try {
    await admission.start();
    return await execute(engine, invocation, run, keyed.parsed, admission);
  } finally {
    await admission.leave();
  }
}
