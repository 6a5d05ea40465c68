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

/**
 * For a call on which work under a lease depends: giving up on it means that the user's code runs again, once the
 * lease has run out. So a throttle or an outage is sat out for as long as the Lambda lives.
 */
export async function insist<Result>(engine: Engine, call: () => Promise<Result>): Promise<Result> {
  const end = ownWaits.getStore()?.();
  try {
    for (let tries = 1; ; tries++) {
      try {
        return await call();
      } catch (error) {
        const mayPass = setbackOf(error) !== undefined && (timeLeftMs() ?? 0) > LAST_MS;
        if ((tries >= TRIES && !mayPass) || error instanceof Refusal) throw error;
        await engine.clock.sleep(fitWaitMs(Math.min(LONGEST_PAUSE_MS, 100 * 2 ** tries)));
      }
    }
  } finally {
    end?.();
  }
}
