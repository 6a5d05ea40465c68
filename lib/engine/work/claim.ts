import type { Key } from "../../aws/table.ts";
import type { FunctionOptions } from "../../function/define.ts";
import { failureOf } from "../attempt/failures.ts";
import type { Invocation } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { admit, type FlowKeys, hasFlowControl } from "../gates/admit.ts";
import { releaseSlot } from "../gates/slots.ts";
import { endRun } from "../lifecycle/settle.ts";
import { type RunRecord, reviseRun } from "../runs/record.ts";
import { running } from "../runs/transitions.ts";
import { pauseOn, readFlags } from "../storage/flags.ts";
import { loadPayload } from "../storage/payloads.ts";
import { execute, parseInput } from "./execute.ts";

export type Claim = Required<Pick<RunRecord, "lease" | "leaseUntil">>;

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
  const now = engine.clock.now();
  const isFree =
    "attribute_not_exists(#parkedAt) AND attribute_not_exists(#behind) AND attribute_not_exists(#offeredBy)";
  return engine.table.update<RunRecord>(key, {
    set: { ...claim, status: "running", leasedAt: now, rev: engine.newToken() },
    compute: ["#attempt = #nextAttempt", "#startedAt = if_not_exists(#startedAt, :now)"],
    when: `#status = :queued AND #functionName = :name AND #v = :format AND ${isFree}`,
    values: { now, queued: "queued", name: definition.name },
  });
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
    await endRun(engine, run, "failed", failureOf(engine, error), ({ status }) => status !== "running");
    return undefined;
  }
}

/** Takes a ready run through its gates, claims it and runs it. False if it changed meanwhile and needs a new look. */
export async function startRun(
  engine: Engine,
  invocation: Invocation,
  known: RunRecord,
  claim: Claim,
): Promise<boolean> {
  const flow = await keysOf(engine, invocation, known);
  if (!flow) return true;
  const admission = await admit(engine, known, invocation.definition.options, flow.keys, claim.leaseUntil);
  if (admission.verdict !== "start") return admission.verdict === "wait";
  const { slot } = admission;
  try {
    const isAsAdmitted = (run: RunRecord): boolean =>
      (["status", "dueAt", "parkedAt", "nextAttempt", "round"] as const).every((field) => run[field] === known[field]);
    const { item } = await reviseRun(engine, known, (run) =>
      isAsAdmitted(run) ? running(run, { ...claim, slot }, engine.clock.now()) : undefined,
    );
    if (item?.lease !== claim.lease) return false;
    await execute(engine, invocation, item, flow.parsed);
    return true;
  } finally {
    if (slot) await releaseSlot(engine, slot);
  }
}
