import type { Engine } from "../engine.ts";
import { stopListening } from "../events/cancel-on.ts";
import { overlapGate } from "../gates/gate.ts";
import { wakeWaiters } from "../gates/waiters.ts";
import { cancelGroups } from "../joins/group.ts";
import { reportMissed, reportToParent } from "../joins/report.ts";
import { noticeFailure } from "../notices/notices.ts";
import { changeRun, type RunChange } from "../runs/change.ts";
import type { Ended, RunRecord } from "../runs/record.ts";
import { settled } from "../runs/transitions.ts";
import { lookAgain } from "../storage/hints.ts";
import { pauseAfterFailure } from "../workflows/record.ts";

/** Does what follows from a run's end. All of it is safe to repeat, and the run is due until the last write. */
export async function settle(engine: Engine, run: RunRecord<Ended>): Promise<RunChange> {
  if (run.state.stage !== "unsettled") return { item: run, changed: false, looks: [] };
  const looks = run.hasGroups ? await cancelGroups(engine, run) : [];
  if (run.state.status === "failed") {
    if (run.pausesWorkflow) await pauseAfterFailure(engine, run);
    await noticeFailure(engine, run);
  }
  looks.push(...(await reportToParent(engine, run)));
  if (run.watched) await wakeWaiters(engine, overlapGate(run.id).pk);
  await stopListening(engine, run);
  // A run that changed meanwhile was retried or adopted, and whoever did that takes it from there.
  const change = await changeRun(engine, run, (now) => (now.rev === run.rev ? settled(engine, run) : undefined));
  return { ...change, looks };
}

/** The run as it is once settled, for a caller that is about to change it further. */
export async function settleFirst(engine: Engine, run: RunRecord<Ended>): Promise<RunRecord> {
  const { item, looks } = await settle(engine, run);
  const missed = run.state.stage === "settled" ? await reportMissed(engine, [run]) : [];
  await lookAgain(engine, ...looks, ...missed);
  return item ?? run;
}
