import type { Key } from "../../aws/table.ts";
import type { FunctionOptions } from "../../function/define.ts";
import { failureOf } from "../attempt/failures.ts";
import type { Invocation } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { admit, type FlowKeys, hasFlowControl } from "../gates/admit.ts";
import { releaseSlot } from "../gates/slots.ts";
import { endRun } from "../runs/change.ts";
import { dueAtOf, isRunning, type Running, type RunRecord } from "../runs/record.ts";
import { claimQueued, reviseRun } from "../runs/stored.ts";
import { running } from "../runs/transitions.ts";
import { pauseOn, readFlags } from "../storage/flags.ts";
import { type Look, lookAgain } from "../storage/hints.ts";
import { loadPayload } from "../storage/payloads.ts";
import { execute, parseInput } from "./execute.ts";

export type Claim = Pick<Running, "lease" | "leaseUntil">;

const CLOCK_SKEW_MS = 5000;

/** A lease outlasts the process that holds it, so it needs no renewing, and its holder is surely gone when it ends. */
export function newClaim(engine: Engine, { requestId, deadline }: Invocation): Claim {
  return { lease: `${requestId}:${engine.newToken()}`, leaseUntil: deadline + CLOCK_SKEW_MS };
}

/** Claims a queued run in one call, without reading it first, where nothing can hold it back. */
export async function claimUnseen(
  engine: Engine,
  { definition }: Invocation,
  key: Key,
  claim: Claim,
): Promise<RunRecord | undefined> {
  if (hasFlowControl(definition.options) || pauseOn(await readFlags(engine), definition.name)) return undefined;
  return claimQueued(engine, key, definition.name, claim);
}

function keyFunctions({
  concurrency,
  rateLimit,
  debounce,
}: FunctionOptions): Record<keyof FlowKeys, ((input: unknown) => string) | undefined> {
  return {
    concurrency: typeof concurrency === "object" ? concurrency.key : undefined,
    rateLimit: rateLimit?.key,
    debounce: debounce?.key,
  };
}

/** The run's key at each gate, with its parsed input if that was needed. Nothing, after failing a run that has no key. */
async function keysOf(
  engine: Engine,
  { definition }: Invocation,
  run: RunRecord,
): Promise<{ keys: FlowKeys; parsed?: { input: unknown } } | undefined> {
  const functions = keyFunctions(definition.options);
  const keys: FlowKeys = { concurrency: "", rateLimit: "", debounce: "" };
  if (!Object.values(functions).some(Boolean)) return { keys };
  const raw = await loadPayload(engine, run.input);
  try {
    const input = await parseInput(definition, run, raw);
    for (const gate of Object.keys(keys) as (keyof FlowKeys)[]) {
      const key: unknown = functions[gate] ? functions[gate](input) : "";
      if (typeof key !== "string" && typeof key !== "number")
        throw new TypeError(`The key of ${gate} must be text, but is ${typeof key}`);
      keys[gate] = String(key);
    }
    return { keys, parsed: { input } };
  } catch (error) {
    const { looks } = await endRun(engine, run, "failed", failureOf(engine, error), (now) => !isRunning(now));
    await lookAgain(engine, ...looks);
    return undefined;
  }
}

/** Takes a ready run through its gates, claims it and runs it. Nothing if it changed meanwhile and needs a new look. */
export async function startRun(
  engine: Engine,
  invocation: Invocation,
  known: RunRecord,
  claim: Claim,
): Promise<Look[] | undefined> {
  const flow = await keysOf(engine, invocation, known);
  if (!flow) return [];
  const admission = await admit(engine, known, invocation.definition.options, flow.keys, claim.leaseUntil);
  if (admission.verdict !== "start") return admission.verdict === "wait" ? [] : undefined;
  const { slot } = admission;
  try {
    const standing = (run: RunRecord): string =>
      [
        run.state.status,
        dueAtOf(run),
        run.state.status === "queued" && run.state.parkedAt,
        run.nextAttempt,
        run.round,
      ].join();
    const { item } = await reviseRun(engine, known, (run) =>
      standing(run) === standing(known) ? running(run, { ...claim, slot }, engine.clock.now()) : undefined,
    );
    if (!item || !isRunning(item) || item.state.lease !== claim.lease) return undefined;
    return await execute(engine, invocation, item, flow.parsed);
  } finally {
    if (slot) await releaseSlot(engine, slot);
  }
}
