import { FatalError, RetryAfterError, retryAfterMsOf } from "../../function/errors.ts";
import { asError, type Failure } from "../../rules/failure.ts";
import { failureOf, isHopeless } from "../attempt/failures.ts";
import type { Engine } from "../engine.ts";

interface StepFailure extends Failure {
  hopeless?: true;
  retryAfterMs?: number;
}

/** JSON text of what a step threw. After its own last attempt, the run gets no further one for it. */
export function storedError(engine: Engine, thrown: unknown, isLast = false): string {
  const failure: StepFailure = {
    ...failureOf(engine, thrown),
    hopeless: isLast || isHopeless(thrown) || undefined,
    retryAfterMs: retryAfterMsOf(thrown),
  };
  return JSON.stringify(failure);
}

export function replayedError(stored: string): Error {
  const failure: StepFailure = JSON.parse(stored);
  const { message, hopeless, retryAfterMs } = failure;
  const retried = retryAfterMs === undefined ? new Error(message) : new RetryAfterError(message, retryAfterMs);
  return asError(failure, hopeless ? new FatalError(message) : retried);
}
