import { failure } from "../../rules/failure.ts";
import type { Invocation } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { releaseSlot } from "../gates/slots.ts";
import { advanceCalls } from "../joins/calls.ts";
import { endRun, settle } from "../lifecycle/settle.ts";
import { hasEnded, type RunRecord } from "../runs/record.ts";
import { readFlags } from "../storage/flags.ts";
import { encodeHint, type Hint, isDue } from "../storage/hints.ts";
import { claimUnseen, newClaim, startRun } from "../work/claim.ts";
import { execute, recordCrash } from "../work/execute.ts";

function needsWorker(engine: Engine, run: RunRecord): boolean {
  if (run.status === "running") return (run.leaseUntil ?? 0) <= engine.clock.now();
  return run.status === "queued" ? !run.parkedAt : isDue(engine, run);
}

async function passOn(engine: Engine, run: RunRecord): Promise<void> {
  if (await engine.queues.send(run.functionName, [{ body: encodeHint({ pk: run.pk, sk: run.sk }), delaySeconds: 0 }]))
    return;
  await endRun(
    engine,
    run,
    "failed",
    failure(
      "UnknownFunction",
      `No function "${run.functionName}" that can be run. If it was removed, deploy it again and retry this run`,
    ),
  );
}

/** Does what a run's state calls for, if anything. Gives a settled run back, since only the clock deletes. */
export async function lookAtRun(engine: Engine, hint: Hint, invocation: Invocation): Promise<RunRecord | undefined> {
  if (hint.recheck) await readFlags(engine, { fresh: true });
  let claim = newClaim(engine, invocation);
  const claimed = hint.start && (await claimUnseen(engine, invocation, hint, claim));
  for (
    let run = claimed || (await engine.table.get<RunRecord>(hint));
    run;
    run = await engine.table.get<RunRecord>(hint)
  ) {
    if (run.settled) return run;
    if (hasEnded(run)) await settle(engine, run);
    // Also where the claim's reply was lost, and the SDK's repeat of it refused.
    else if (run.lease === claim.lease) await execute(engine, invocation, run);
    else if (!needsWorker(engine, run)) break;
    else if (run.result !== undefined) await advanceCalls(engine, run);
    else if (run.functionName !== invocation.definition.name) await passOn(engine, run);
    else if (run.status === "running") {
      if (run.slot) await releaseSlot(engine, run.slot);
      await recordCrash(engine, invocation, run);
    } else if (!(await startRun(engine, invocation, run, claim))) {
      claim = newClaim(engine, invocation);
      continue;
    }
    break;
  }
  return undefined;
}
