import type { Engine } from "../engine.ts";
import { offerHints } from "../storage/hints.ts";
import { isRunning, type RunRecord } from "./record.ts";
import { getRun, hintsFor, reviseRun } from "./stored.ts";
import { queued } from "./transitions.ts";

/**
 * Makes a run replay, because something that one of its steps waits for has happened. Gives the run.
 * A queued or delayed run will replay anyway; a running one is marked, so that it cannot go to sleep on old news.
 */
export async function wakeRun(engine: Engine, id: string): Promise<RunRecord | undefined> {
  const known = await getRun(engine, id);
  if (!known) return undefined;
  const { item: run, changed } = await reviseRun(engine, known, (run) => {
    if (run.state.status === "waiting" && run.result === undefined) return queued(engine, run);
    return isRunning(run) && !run.state.woken ? { ...run, state: { ...run.state, woken: true } } : undefined;
  });
  if (changed && run?.state.status === "queued") await offerHints(engine, hintsFor(engine, run));
  return run;
}
