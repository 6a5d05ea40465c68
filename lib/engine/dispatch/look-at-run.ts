import { CLOCK_QUEUE } from "../../aws/queue-definition.ts";
import { deadlinesOf } from "../../function/options.ts";
import { failure } from "../../rules/failure.ts";
import type { Invocation } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { lookAtWatch } from "../gates/deploys.ts";
import { flowOf } from "../gates/flow.ts";
import { releaseSlot } from "../gates/slots.ts";
import { WATCH_PREFIX } from "../gates/watch.ts";
import { expire, purge } from "../lifecycle/retention.ts";
import { endRun } from "../runs/change.ts";
import { endOverdue, isOverdue, withDeadlines } from "../runs/deadlines.ts";
import { toItem } from "../runs/item.ts";
import { isStranded } from "../runs/lingering.ts";
import {
  awaitsCalls,
  dueAtOf,
  type Ended,
  hasEnded,
  isDeleting,
  isRunning,
  nextUndo,
  type RunRecord,
} from "../runs/record.ts";
import { readRun, saveRun } from "../runs/stored.ts";
import { longRunning, queued } from "../runs/transitions.ts";
import { readFlags } from "../storage/flags.ts";
import { arm, encodeHint, type Hint, isDue, type Look, queueName } from "../storage/hints.ts";
import { readTriggers } from "../storage/triggers.ts";
import { heedCancelOn } from "../work/cancel-on.ts";
import { claimUnseen, newClaim, startRun } from "../work/claim.ts";
import { execute, recordCrash } from "../work/execute.ts";
import { endUndo, undoRun } from "../work/undo.ts";
import { proceed } from "./follow.ts";

function needsWorker(engine: Engine, run: RunRecord): boolean {
  const { state } = run;
  if (state.status === "running") return state.leaseUntil <= engine.time.now();
  return state.status === "queued" ? !state.parkedAt : isDue(engine, { dueAt: dueAtOf(run) });
}

async function passOn(engine: Engine, run: RunRecord): Promise<Look[]> {
  const message = { body: encodeHint({ pk: run.pk, sk: run.sk }), delaySeconds: 0 };
  if (await engine.queues.send(run.functionName, [message])) return [];
  const reason = `No function "${run.functionName}" that can be run. If it was removed, deploy it again and retry this run`;
  if (run.undoing) return endUndo(engine, run, [reason]);
  return (await endRun(engine, run, "failed", failure("UnknownFunction", reason))).looks;
}

async function lookAtEnded(engine: Engine, { definition }: Invocation, run: RunRecord<Ended>): Promise<Look[]> {
  if (run.state.stage === "unsettled") return proceed(engine, run);
  // Only the clock deletes.
  if (queueName(definition.name) === CLOCK_QUEUE && isDue(engine, run.state))
    await (isDeleting(run) ? purge : expire)(engine, run);
  return [];
}

/** Does what a run's state calls for, if anything. */
export async function lookAtRun(engine: Engine, hint: Hint, invocation: Invocation): Promise<Look[]> {
  if (hint.recheck) await readFlags(engine, { fresh: true });
  const { options } = invocation.definition;
  if (hint.pk.startsWith(WATCH_PREFIX)) return lookAtWatch(engine, hint, flowOf(options)).then(() => []);
  let claim = newClaim(engine, invocation);
  const deadlines = deadlinesOf(options);
  const needsReading = deadlines || options.cancelOn;
  const claimed = hint.start && !needsReading && (await claimUnseen(engine, invocation, hint, claim));
  for (let run = claimed || (await readRun(engine, hint)); run; run = await readRun(engine, hint)) {
    const isOwn = run.functionName === invocation.definition.name;
    if (nextUndo(run)) {
      if (!isDue(engine, { dueAt: dueAtOf(run) })) break;
      return isOwn ? undoRun(engine, invocation, run, claim) : passOn(engine, run);
    }
    if (hasEnded(run)) return lookAtEnded(engine, invocation, run);
    // Also where the claim's reply was lost, and the SDK's repeat of it refused.
    if (isRunning(run) && run.state.lease === claim.lease) return execute(engine, invocation, run);
    if (isOverdue(engine, run)) {
      const deployed = isOwn ? deadlines : (await readTriggers(engine)).deadlines.get(run.functionName);
      return (await endOverdue(engine, run, deployed)).looks;
    }
    const heeded = await heedCancelOn(engine, invocation.definition, run);
    if (heeded === "changed") continue;
    if (heeded) return heeded;
    if (awaitsCalls(run)) return proceed(engine, run);
    const timed = withDeadlines(run, deadlines);
    // It may have been paused before any worker gave it its function's deadline.
    const lacksDeadline = isOwn && timed && run.paused && run.attempt === 0 && run.state.status === "waiting";
    if (!needsWorker(engine, run) && !lacksDeadline) {
      const moved =
        isRunning(run) && isStranded(run, engine.time.now()) && (await saveRun(engine, longRunning(run), run));
      if (moved) await arm(engine, toItem(moved));
      break;
    }
    if (!isOwn) return passOn(engine, run);
    if (isRunning(run)) {
      if (run.state.slot) await releaseSlot(engine, run.state.slot);
      return recordCrash(engine, invocation, run);
    }
    const readied = run.paused ? queued(engine, timed ?? run) : timed;
    if (readied) {
      const saved = await saveRun(engine, readied, run);
      if (saved) await arm(engine, toItem(saved));
      continue;
    }
    const looks = await startRun(engine, invocation, run, claim);
    if (looks) return looks;
    claim = newClaim(engine, invocation);
  }
  return [];
}
