import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";

const TRIES = 4;

/** For a write that records work already done: giving up on it means that the user's code runs again. */
export async function insist<Result>(engine: Engine, write: () => Promise<Result>): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await write();
    } catch (error) {
      if (tries === TRIES || error instanceof Refusal) throw error;
      await engine.clock.sleep(100 * 2 ** tries);
    }
  }
}
