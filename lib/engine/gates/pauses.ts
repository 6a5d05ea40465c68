import type { Engine } from "../engine.ts";
import { pauseOn, readFlags } from "../storage/flags.ts";
import { type Gate, pauseGate, touchGate } from "./gate.ts";
import { WAITERS, type Waiter } from "./waiters.ts";

/** What holds the function's runs back now. Flags that are remembered may say so still after a resume. */
export async function pauseNow(engine: Engine, functionName: string): Promise<string | undefined> {
  return (
    pauseOn(await readFlags(engine), functionName) && pauseOn(await readFlags(engine, { fresh: true }), functionName)
  );
}

/**
 * True if the gate's function is paused. Its line then keeps its order, and stands at the pause as one waiter. That
 * is stored before the flags are read again, so a resume at any moment is either seen here or finds it.
 */
export async function standsAtPause(engine: Engine, gate: Gate): Promise<boolean> {
  let subject = pauseOn(await readFlags(engine), gate.subject);
  while (subject) {
    const pause = pauseGate(subject, gate.pk);
    await engine.table.put<Waiter>({ pk: pause.pk, sk: `${WAITERS}${gate.pk}#`, runId: "", line: gate.pk });
    await touchGate(engine, pause);
    const now = pauseOn(await readFlags(engine, { fresh: true }), gate.subject);
    if (now === subject) return true;
    subject = now;
  }
  return false;
}
