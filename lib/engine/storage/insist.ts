import { AsyncLocalStorage } from "node:async_hooks";
import { fitWaitMs, setbackOf, timeLeftMs } from "../../aws/patience.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";

const TRIES = 4;
const LONGEST_PAUSE_MS = 5000;
/** Of the Lambda's time, this much is kept for its answer. */
const LAST_MS = 500;

/** Is told of each call that Cog insists on while a function is at work, and gives what to call at its end. */
export const ownWaits = new AsyncLocalStorage<(() => () => void) | undefined>();

function mayPass(error: unknown): boolean {
  return setbackOf(error) !== undefined && (timeLeftMs() ?? 0) > LAST_MS;
}

async function repeat<Result>(
  engine: Engine,
  call: () => Promise<Result>,
  isWorthAnother: (error: unknown, tries: number) => boolean,
): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await call();
    } catch (error) {
      if (error instanceof Refusal || !isWorthAnother(error, tries)) throw error;
      await engine.time.sleep(fitWaitMs(Math.min(LONGEST_PAUSE_MS, 100 * 2 ** tries)));
    }
  }
}

/**
 * For a call on which work under a lease depends: giving up on it means that the user's code runs again, once the
 * lease has run out. So a throttle or an outage is sat out for as long as the Lambda lives.
 */
export async function insist<Result>(engine: Engine, call: () => Promise<Result>): Promise<Result> {
  const end = ownWaits.getStore()?.();
  try {
    return await repeat(engine, call, (error, tries) => tries < TRIES || mayPass(error));
  } finally {
    end?.();
  }
}

/**
 * For a call that the function makes, and that is safe to repeat. A throttle or an outage is sat out until `signal`
 * aborts, on the function's own time: one without steps must not be replayed for it.
 */
export function sitOut<Result>(engine: Engine, signal: AbortSignal, call: () => Promise<Result>): Promise<Result> {
  return repeat(engine, call, (error, tries) => {
    if (!mayPass(error) || signal.aborted) return false;
    // If the function times out over it, nothing else names the cause.
    if (tries === 1) engine.log.warn("A call of ctx waits for AWS", { error });
    return true;
  });
}
