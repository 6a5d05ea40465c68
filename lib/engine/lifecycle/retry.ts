import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";
import { changeRun } from "../runs/change.ts";
import { errorOf, hasEnded, isDeleting, type RunRecord } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { restarted } from "../runs/transitions.ts";
import type { Look } from "../storage/hints.ts";
import { settleFirst } from "./settle.ts";

/** A call that was skipped, or whose input could not be made, is shown as a child that was born ended. */
function lacksInput(run: RunRecord): boolean {
  return run.attempt === 0 && ["Skipped", "CallError"].includes(errorOf(run)?.name ?? "");
}

/** Starts a run that did not succeed again, under its id. Finished steps and calls stay finished. */
export async function retryRun(engine: Engine, known: RunRecord): Promise<{ run: RunRecord; looks: Look[] }> {
  if (!hasEnded(known) || known.state.status === "succeeded") {
    throw new Refusal(
      409,
      `Run ${known.id} is ${known.state.status}: only a failed, cancelled or skipped run can be retried`,
    );
  }
  const parent = known.parentId ? await getRun(engine, known.parentId) : undefined;
  if (parent && !hasEnded(parent)) {
    throw new Refusal(
      409,
      `Its parent ${parent.id} has counted this outcome and is still at work. Retry the parent once it has ended`,
    );
  }
  if (known.parentId && lacksInput(known))
    throw new Refusal(
      409,
      `Run ${known.id} was never given an input. Retry its parent ${known.parentId}, which makes it`,
    );
  const { item, looks } = await changeRun(engine, await settleFirst(engine, known), (run) =>
    // Its old group has its answer. A retry of the parent adopts the run, with whatever it has become.
    hasEnded(run) && run.state.stage === "settled" && run.round === known.round
      ? restarted(engine, run, { member: undefined })
      : undefined,
  );
  if (!item || isDeleting(item)) throw new Refusal(404, `Run ${known.id} was deleted`);
  return { run: item, looks };
}
