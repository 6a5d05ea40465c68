import { FatalError, RetryAfterError, retryAfterMsOf } from "../../function/errors.ts";
import { cut, type Failure } from "../../rules/failure.ts";
import { failureOf, isHopeless } from "../attempt/failures.ts";
import type { Engine } from "../engine.ts";
import { mask } from "../storage/secrets.ts";

interface StepFailure extends Failure {
  hopeless?: true;
  retryAfterMs?: number;
  /** Such as `code` and `status`, by which a function tells errors apart. */
  fields: Record<string, unknown>;
}

const MAX_FIELDS = 16;

function plainFields(engine: Engine, thrown: unknown): StepFailure["fields"] {
  const fields = typeof thrown === "object" ? Object.entries(thrown ?? {}) : [];
  const plain = fields.filter(
    ([name, value]) => name.length <= 64 && ["string", "number", "boolean"].includes(typeof value),
  );
  return Object.fromEntries(
    plain
      .slice(0, MAX_FIELDS)
      .map(([name, value]) => [name, typeof value === "string" ? cut(mask(engine, value), 200) : value]),
  );
}

/** JSON text of what a step threw. */
export function storedError(engine: Engine, thrown: unknown): string {
  const failure: StepFailure = {
    ...failureOf(engine, thrown),
    hopeless: isHopeless(thrown) || undefined,
    retryAfterMs: retryAfterMsOf(thrown),
    fields: plainFields(engine, thrown),
  };
  return JSON.stringify(failure);
}

export function replayedError(stored: string): Error {
  const { name, message, stack, hopeless, retryAfterMs, fields }: StepFailure = JSON.parse(stored);
  const retried = retryAfterMs === undefined ? new Error(message) : new RetryAfterError(message, retryAfterMs);
  return Object.assign(hopeless ? new FatalError(message) : retried, fields, { name, message, stack });
}
