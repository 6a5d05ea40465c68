import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";
import { getRun, hasEnded, type RunRecord } from "../runs/record.ts";
import { revived } from "../runs/transitions.ts";
import { settle, transition } from "./settle.ts";

/** Starts a run that did not succeed again, under its id. Finished steps and calls stay finished. */
export async function retryRun(engine: Engine, known: RunRecord): Promise<RunRecord> {
  if (!hasEnded(known) || known.status === "succeeded") {
    throw new Refusal(
      409,
      `Run ${known.id} is ${known.status}: only a failed, cancelled or skipped run can be retried`,
    );
  }
  const parent = known.parentId ? await getRun(engine, known.parentId) : undefined;
  if (parent && !hasEnded(parent)) {
    throw new Refusal(
      409,
      `Its parent ${parent.id} has counted this outcome and is still at work. Retry the parent once it has ended`,
    );
  }
  const { item } = await transition(engine, await settle(engine, known), (run) =>
    // Its old group has its answer. A retry of the parent adopts the run, with whatever it has become.
    hasEnded(run) && run.settled && run.round === known.round && !run.deleting
      ? revived(engine, { ...run, member: undefined })
      : undefined,
  );
  if (!item || item.deleting) throw new Refusal(404, `Run ${known.id} was deleted`);
  return item;
}
