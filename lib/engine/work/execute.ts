import { lazily } from "../../aws/connect.ts";
import type { Context } from "../../function/context.ts";
import type { FunctionDefinition } from "../../function/define.ts";
import { type Attempt, callHooks } from "../attempt/attempt.ts";
import { namedError } from "../attempt/failures.ts";
import { startHeartbeat } from "../attempt/heartbeat.ts";
import type { Invocation } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import type { Admission } from "../gates/admit.ts";
import { toItem } from "../runs/item.ts";
import type { Running, RunRecord } from "../runs/record.ts";
import { keepSteps, stepsFor } from "../steps/kept.ts";
import { readSteps } from "../steps/record.ts";
import type { Replay } from "../steps/replay.ts";
import { resultText } from "../steps/run.ts";
import { arm, type Look } from "../storage/hints.ts";
import { insist, ownWaits } from "../storage/insist.ts";
import { handBack, isTooLate, mayBeExcused } from "./hand-back.ts";
import { type Input, keepInput, loadInput, parseAs } from "./input.ts";
import { asFunction, begin, extend, runToOutcome, within } from "./invoke.ts";
import { failsForGood, type Outcome, recordOutcome } from "./outcome.ts";

/** `onFailure` gets this much at least, of the time that is kept for recording the outcome. */
const LAST_HOOK_MS = 1500;

async function callFunction(
  attempt: Replay,
  ctx: Context,
  { options }: FunctionDefinition,
  input: () => Promise<unknown>,
): Promise<Outcome> {
  try {
    attempt.journal.watch();
    await extend(attempt, ctx);
    const parsed = await input();
    if (!attempt.journal.isResumed) await callHooks(attempt, "beforeRun", ctx, parsed);
    const value = await options.run?.(parsed, ctx);
    await attempt.journal.close();
    const returned = await parseAs("InvalidOutput", options.output, value, ["result"]);
    const result = resultText(returned, "The result");
    await callHooks(attempt, "afterRun", ctx, returned);
    return { type: "returned", result };
  } catch (error) {
    // Node's own functions wrap the signal's reason in an error that says less.
    const isAbort = ctx.signal.aborted && [error, Object(error).cause].includes(ctx.signal.reason);
    if (isAbort) return { type: "threw", error: ctx.signal.reason };
    return { type: "threw", error, blame: { attempt: ctx.run.attempt, step: attempt.journal.errors.get(error) } };
  }
}

async function tellOfFailure(
  attempt: Attempt,
  ctx: Context,
  invocation: Invocation,
  error: unknown,
  first?: () => Promise<void>,
): Promise<void> {
  if (!attempt.plugins.some(({ onFailure }) => onFailure)) return;
  const hooks = async (): Promise<void> => {
    await first?.().catch(() => {});
    await callHooks(attempt, "onFailure", ctx, error);
  };
  await within(attempt.engine, invocation, Math.max(attempt.budget.leftMs, LAST_HOOK_MS), asFunction(ctx, hooks));
}

/** Runs the function of a run that this worker has claimed, and records how it went. */
export async function execute(
  engine: Engine,
  invocation: Invocation,
  run: RunRecord<Running>,
  parsed?: Input,
  admission?: Admission,
): Promise<Look[]> {
  const { definition } = invocation;
  const retry = run.retry ?? definition.options.retry;
  if (run.finishBy) await arm(engine, toItem(run));
  const { steps, events } = await insist(engine, () => stepsFor(engine, run));
  // Read before the function's time begins. If that fails, the attempt does.
  const loading = parsed ? Promise.resolve(async () => parsed) : loadInput(engine, definition, run);
  await loading.catch(() => {});
  await admission?.awaitTurn();
  if (isTooLate(engine, invocation, run)) return handBack(engine, run);
  const [attempt, ctx] = begin(engine, invocation, run, steps);
  const { lease, journal, stream } = attempt;
  journal.inbox.takeOver(events);
  const onWait = mayBeExcused(run) ? attempt.budget.startOwnCall : undefined;
  await ownWaits.run(onWait, () => stream.open(journal.isResumed ? undefined : () => journal.history.standing()));
  let given = parsed;
  const input = async (): Promise<unknown> => {
    given ??= await (await loading)();
    return given.input;
  };
  // A run that succeeds at once, and without steps, has no use for it.
  const keep = lazily(() => keepInput(engine, lease, given?.seen));
  journal.onFirstStep = keep;
  const stopHeartbeat = startHeartbeat(engine, lease, attempt.log);
  const outcome = await ownWaits.run(onWait, () =>
    runToOutcome(attempt, ctx, invocation, () => callFunction(attempt, ctx, definition, input)),
  );
  if (outcome.type === "threw")
    lease.progressedIn = journal.history.furthestAttempt(journal.known.steps) ?? lease.progressedIn;
  if (outcome.type === "threw" && failsForGood(lease, outcome, retry) && !lease.isLost)
    await tellOfFailure(attempt, ctx, invocation, outcome.error);
  await stopHeartbeat();
  await stream.close();
  // Without it the schema runs again, which is less harm than to lose the outcome.
  if (outcome.type !== "returned" && !lease.isLost) await keep().catch(() => {});
  if (outcome.type === "suspended" && !invocation.overran) keepSteps(attempt, steps);
  return (await recordOutcome(attempt, outcome, retry)).looks;
}

/** Counts the attempt of a worker that died. The hook comes after the record, since it may be what kills workers. */
export async function recordCrash(engine: Engine, invocation: Invocation, run: RunRecord<Running>): Promise<Look[]> {
  const retry = run.retry ?? invocation.definition.options.retry;
  const {
    name = "Crashed",
    message = "The worker stopped without a result: it ran out of memory or time, or its process ended",
  } = JSON.parse(run.state.crash ?? "{}");
  const outcome: Outcome = { type: "threw", error: namedError(name, message) };
  const [attempt, ctx] = begin(engine, invocation, run, await readSteps(engine, run));
  attempt.lease.wroteParts = true;
  const { changed, looks } = await recordOutcome(attempt, outcome, retry);
  if (!changed || !failsForGood(attempt.lease, outcome, retry)) return looks;
  await attempt.journal.close();
  await tellOfFailure(attempt, ctx, invocation, outcome.error, () => extend(attempt, ctx));
  await attempt.log.flush();
  return looks;
}
