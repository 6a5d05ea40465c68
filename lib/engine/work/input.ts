import type { FunctionDefinition } from "../../function/define.ts";
import { FatalError } from "../../function/errors.ts";
import { parse } from "../../function/validate.ts";
import { copyText, fromCopyText } from "../../rules/copy.ts";
import { Refusal } from "../../rules/refusal.ts";
import { namedError } from "../attempt/failures.ts";
import type { Lease } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { type RunRecord, runFolder } from "../runs/record.ts";
import { hasSteps } from "../steps/record.ts";
import { insist } from "../storage/insist.ts";
import { payloadText, storePayload } from "../storage/payloads.ts";

/** The input as the function gets it. `seen` is what the run must remember of it, if that is new. */
export interface Input {
  input: unknown;
  seen?: string | boolean;
}

export async function parseAs(name: string, ...[schema, value, at]: Parameters<typeof parse>): Promise<unknown> {
  try {
    return await parse(schema, value, at);
  } catch (error) {
    throw error instanceof Refusal ? namedError(name, error.message, FatalError) : error;
  }
}

/**
 * The schema judges a run's input once. Later invocations get what it gave then, whatever the time and the schema are
 * by now. Gives the way to get it, so that a caller can tell a failure of AWS from a fault of the input.
 */
export async function loadInput(
  engine: Engine,
  { options }: FunctionDefinition,
  run: RunRecord,
): Promise<() => Promise<Input>> {
  const read = (payload: RunRecord["input"]): Promise<string> => insist(engine, () => payloadText(engine, payload));
  const { as, round = 0 } = run.seenInput ?? {};
  const isSettled = as !== undefined && round === (run.round ?? 0);
  // A retry by hand asks the schema again, unless steps were built on its answer.
  const stands = isSettled || (await insist(engine, () => hasSteps(engine, run)));
  const text = await read(stands && as && as !== true ? as : run.input);
  return async () => {
    if (stands && as) return { input: as === true ? JSON.parse(text) : fromCopyText(text) };
    const schema = run.skipsSchema ? undefined : options.input;
    try {
      const input = await parseAs("InvalidInput", schema, JSON.parse(text), ["input"]);
      const copy = schema && copyText(input);
      return { input, seen: !schema || copy === `[${text}]` || (copy ?? false) };
    } catch (error) {
      // Its steps show that it passed once, though a crash or the first release has left no record of that.
      if (stands && as === undefined) return { input: JSON.parse(text) };
      if (stands && error instanceof Error)
        error.message += ". The schema ran again, since what it gave the first time is no JSON";
      throw error;
    }
  };
}

/** What an option's `key` gives for the input. Nothing where it needs more than an earlier schema has left the run. */
export function keyOf(
  option: string,
  give: ((input: unknown) => unknown) | undefined,
  { input, seen }: Input,
): string | undefined {
  try {
    const key = give ? give(input) : "";
    if (typeof key === "string" || typeof key === "number") return String(key);
    throw new TypeError(`The key of ${option} must be text, but is ${typeof key}`);
  } catch (error) {
    if (seen !== undefined) throw error;
    return undefined;
  }
}

/** Lets the run's next write carry what the function saw. */
export async function keepInput(engine: Engine, lease: Lease, seen: Input["seen"]): Promise<void> {
  if (seen === undefined) return;
  const { id, round } = lease.run;
  const as = typeof seen === "string" ? await insist(engine, () => storePayload(engine, runFolder(id), seen)) : seen;
  if (typeof as === "object") lease.wroteParts = true;
  lease.carried.seenInput = { as, round };
}
