import { MINUTE } from "../../rules/duration.ts";
import { summaryOf } from "../../rules/failure.ts";
import { derivedId } from "../../rules/ids.ts";
import { attemptsOf, backoffMs } from "../../rules/retry.ts";
import { failureOf, namedError } from "../attempt/failures.ts";
import { startHeartbeat } from "../attempt/heartbeat.ts";
import type { Invocation } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { undoGate } from "../gates/gate.ts";
import { notify } from "../notices/notices.ts";
import { changeRun } from "../runs/change.ts";
import type { Running, RunRecord, Undoing } from "../runs/record.ts";
import { reviseRun } from "../runs/stored.ts";
import { undone, withUndoing } from "../runs/undoing.ts";
import { Journal } from "../steps/journal.ts";
import { readSteps } from "../steps/record.ts";
import { type Recalled, recallUndos, runUndos } from "../steps/undo.ts";
import { pauseOn, readFlags } from "../storage/flags.ts";
import { type Look, lookAgain } from "../storage/hints.ts";
import { insist, ownWaits } from "../storage/insist.ts";
import type { Claim } from "./claim.ts";
import { excusedAfter, isTooLate, mayBeExcused } from "./hand-back.ts";
import { loadInput } from "./input.ts";
import { begin, extend, runToOutcome } from "./invoke.ts";
import type { Outcome } from "./outcome.ts";

/** A function with one attempt still gets its undos through a crash. */
const LEAST_REPLAYS = 3;

async function record(
  engine: Engine,
  known: RunRecord,
  change: (run: RunRecord, undoing: Undoing) => RunRecord,
): Promise<Look[]> {
  const isSame = ({ lease, dueAt }: Undoing): boolean =>
    lease === known.undoing?.lease && (lease !== undefined || dueAt === known.undoing?.dueAt);
  const decide = (run: RunRecord): RunRecord | undefined =>
    run.undoing && isSame(run.undoing) ? change(run, run.undoing) : undefined;
  return (await insist(engine, () => changeRun(engine, known, decide))).looks;
}

/** Ends a run's undo. The notice comes first, so that a crash cannot lose it. */
export async function endUndo(engine: Engine, run: RunRecord, faults: string[]): Promise<Look[]> {
  const { id: runId, functionName } = run;
  const undo = faults.length > 0 ? "failed" : "succeeded";
  if (faults.length > 0) {
    const title = `[${engine.settings.environment}] ${functionName} could not be undone`;
    const notice = { title, message: `Run ${runId}: ${faults.join("\n")}` };
    await insist(engine, () => notify(engine, derivedId("undo", runId, run.order, run.undoing?.round ?? 0), notice));
  }
  const fields = { event: "undo", runId, functionName, undo, error: faults[0] };
  engine.log[faults.length > 0 ? "error" : "info"](`undo ${undo}`, fields);
  const looks = await record(engine, run, (now) => undone(engine, { ...now, excused: undefined }, undo));
  // If this is lost, the gate's own next look opens it.
  if (run.isSingleton || (run.workflowName && !run.parentId)) await lookAgain(engine, undoGate(runId));
  return looks;
}

function later(
  engine: Engine,
  run: RunRecord,
  dueAt: number,
  { failed = 0, excused }: { failed?: number; excused?: number } = {},
): Promise<Look[]> {
  return record(engine, run, (now, { round, failures }) =>
    withUndoing({ ...now, excused }, { round, failures: failures + failed, dueAt }),
  );
}

async function work(engine: Engine, invocation: Invocation, run: RunRecord, claim: Claim): Promise<Look[]> {
  const { options } = invocation.definition;
  // Not the start's own: `attempts: 1` is a wish about the work, not about taking it back.
  const { retry } = options;
  const { round = 0, failures = 0 } = run.undoing ?? {};
  // To its steps, an invocation that failed is an attempt, as in a run.
  const state: Running = { ...claim, status: "running", leasedAt: engine.time.now() };
  const leased = { ...run, state, round, paused: undefined, attempt: run.attempt + failures };
  const steps = await insist(engine, () => readSteps(engine, run));
  // Read before the time begins. If that fails, the replay does.
  const loading = loadInput(engine, invocation.definition, run);
  await loading.catch(() => {});
  if (isTooLate(engine, invocation, run))
    return later(engine, run, engine.time.now(), { excused: (run.excused ?? 0) + 1 });
  const [replay, ctx] = begin(engine, invocation, leased, steps, "recall");
  ctx.run.attempt = run.attempt;
  const attempt = { ...replay, journal: new Journal(engine, replay.lease, steps, "undo") };
  const movedIn = steps
    .filter((step) => step.type === "undo" && step.round === round)
    .reduce((latest, step) => Math.max(latest, step.attempt), run.attempt);
  const stalled = leased.attempt - movedIn;
  const replays = Math.max(LEAST_REPLAYS, attemptsOf(retry));
  if (stalled > replays) return endUndo(engine, run, ["The worker stopped each time that it replayed the function"]);

  let recalled: Recalled | undefined;
  const faults: string[] = [];
  const undoAll = async (): Promise<Outcome> => {
    const getInput = await loading;
    recalled = await recallUndos(replay, steps, async () => {
      replay.journal.watch();
      await extend(replay, ctx);
      return options.run?.((await getInput()).input, ctx);
    });
    const missing = recalled.missing.map((id) => `The function no longer comes to step ${JSON.stringify(id)}`);
    // What kept it from there may pass, and older steps must not be undone first.
    if (missing[0] && stalled + 1 < replays) return { type: "threw", error: namedError("Error", missing[0]) };
    faults.push(...missing, ...(await runUndos(attempt, recalled, retry)));
    return { type: "returned", result: "null" };
  };
  const stopHeartbeat = startHeartbeat(engine, attempt.lease, attempt.log);
  const outcome = await ownWaits.run(mayBeExcused(run) ? attempt.budget.startOwnCall : undefined, () =>
    runToOutcome(attempt, ctx, invocation, () => undoAll().catch((error: unknown) => ({ type: "threw", error }))),
  );
  await stopHeartbeat();
  void replay.journal.close();
  if (recalled?.isAtWork()) invocation.overran = true;

  const now = engine.time.now();
  const isHopeless = outcome.type === "threw" && !recalled?.steps.length && stalled + 1 >= replays;
  if (isHopeless) faults.push(`The function could not be replayed: ${summaryOf(failureOf(engine, outcome.error))}`);
  for (const fault of faults) attempt.log.add("error", fault);
  await attempt.log.flush();
  if (outcome.type === "returned" || isHopeless) return endUndo(engine, run, faults);
  if (outcome.type === "suspended")
    return later(engine, run, Math.max(now, outcome.until ?? now), { excused: excusedAfter(attempt) });
  return later(engine, run, now + backoffMs({ maxDelay: MINUTE }, stalled + 1, engine.random()), { failed: 1 });
}

/** Claims the undo of a run, which is due, and takes it as far as one invocation can. */
export async function undoRun(engine: Engine, invocation: Invocation, known: RunRecord, claim: Claim): Promise<Look[]> {
  if (pauseOn(await readFlags(engine), known.functionName)) return later(engine, known, engine.time.now() + MINUTE);
  const take = (run: RunRecord): RunRecord | undefined => {
    const { undoing } = run;
    if (!undoing || undoing.dueAt !== known.undoing?.dueAt || undoing.lease !== known.undoing.lease) return undefined;
    // A lease that is still there has run out, so its holder died.
    const failures = undoing.failures + (undoing.lease ? 1 : 0);
    const next = { round: undoing.round, failures, lease: claim.lease, dueAt: claim.leaseUntil };
    return withUndoing({ ...run, busyUntil: undefined }, next);
  };
  // A claim that failed may have arrived, and the undo would then wait for its lease to end.
  const { item } = await insist(engine, () => reviseRun(engine, known, take));
  return item?.undoing?.lease === claim.lease ? work(engine, invocation, item, claim) : [];
}
