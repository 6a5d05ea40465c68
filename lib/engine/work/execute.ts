import type { Context } from "../../function/context.ts";
import type { FunctionDefinition } from "../../function/define.ts";
import { FatalError } from "../../function/errors.ts";
import { timeoutMsOf } from "../../function/options.ts";
import { parse } from "../../function/validate.ts";
import { Refusal } from "../../rules/refusal.ts";
import { type Attempt, callHooks } from "../attempt/attempt.ts";
import { Budget } from "../attempt/budget.ts";
import { namedError } from "../attempt/failures.ts";
import { startHeartbeat } from "../attempt/heartbeat.ts";
import { type Invocation, Lease } from "../attempt/lease.ts";
import { RunLog } from "../attempt/run-log.ts";
import { captureConsole, scope } from "../attempt/scope.ts";
import type { Engine } from "../engine.ts";
import { toItem } from "../runs/item.ts";
import type { Running, RunRecord } from "../runs/record.ts";
import { Journal } from "../steps/journal.ts";
import { readSteps, type StepRecord } from "../steps/record.ts";
import type { Replay } from "../steps/replay.ts";
import { resultText } from "../steps/run.ts";
import type { Look } from "../storage/hints.ts";
import { arm } from "../storage/hints.ts";
import { insist } from "../storage/insist.ts";
import { loadPayload } from "../storage/payloads.ts";
import { contextOf } from "./context.ts";
import { failsForGood, type Outcome, recordOutcome } from "./outcome.ts";

/** Of Lambda's time, this much is kept for recording the outcome, and of that this much for `onFailure`. */
const RESERVE_MS = 3000;
const LAST_HOOK_MS = 1500;

const TIME_IS_UP = Symbol("time is up");

async function parseAs(name: string, ...[schema, value, at]: Parameters<typeof parse>): Promise<unknown> {
  try {
    return await parse(schema, value, at);
  } catch (error) {
    throw error instanceof Refusal ? namedError(name, error.message, FatalError) : error;
  }
}

export function parseInput({ options }: FunctionDefinition, run: RunRecord, raw: unknown): Promise<unknown> {
  return parseAs("InvalidInput", run.skipsSchema ? undefined : options.input, raw, ["input"]);
}

async function within<Value>(engine: Engine, ms: number, work: Promise<Value>): Promise<Value | typeof TIME_IS_UP> {
  const { promise, resolve } = Promise.withResolvers<typeof TIME_IS_UP>();
  const cancel = engine.clock.alarm(ms, () => resolve(TIME_IS_UP));
  try {
    return await Promise.race([work, promise]);
  } finally {
    cancel();
  }
}

function begin(
  engine: Engine,
  { definition, deadline }: Invocation,
  run: RunRecord<Running>,
  steps: StepRecord[],
): [Replay, Context] {
  const lease = new Lease(engine, run);
  const budget = new Budget(
    engine.clock,
    Math.min(timeoutMsOf(definition.options), deadline - RESERVE_MS - engine.clock.now()),
  );
  const attempt = {
    engine,
    lease,
    budget,
    log: new RunLog(engine, lease),
    journal: new Journal(engine, lease, steps),
    plugins: definition.options.use ?? [],
  };
  return [attempt, contextOf(attempt)];
}

function asFunction<Result>(ctx: Context, work: () => Result): Result {
  captureConsole();
  return scope.run({ print: (level, message) => ctx.log[level](message) }, work);
}

async function extend({ plugins }: Attempt, ctx: Context): Promise<void> {
  for (const plugin of plugins) Object.assign(ctx, await plugin.context?.(ctx));
}

async function callFunction(
  attempt: Replay,
  ctx: Context,
  { options }: FunctionDefinition,
  input: () => Promise<unknown>,
): Promise<Outcome> {
  try {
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

async function runToOutcome(
  attempt: Replay,
  ctx: Context,
  invocation: Invocation,
  input: () => Promise<unknown>,
): Promise<Outcome> {
  const { engine, lease, budget, journal } = attempt;
  const { definition } = invocation;
  const timeout = (): Error =>
    namedError("TimeoutError", `The function ran past its timeout of ${timeoutMsOf(definition.options) / 1000} s`);
  const cancelWarning = engine.clock.alarm(budget.ms - Math.min(1000, budget.ms / 10), () =>
    lease.abort.abort(timeout()),
  );
  let outcome: Outcome | undefined;
  const work = async (): Promise<void> => {
    outcome = await Promise.race([
      asFunction(ctx, () => callFunction(attempt, ctx, definition, input)),
      journal.halted,
    ]);
    await journal.close();
  };
  if ((await within(engine, budget.ms, work())) === TIME_IS_UP) {
    invocation.overran = true;
    void journal.close();
  }
  cancelWarning();
  return outcome ?? (budget.wasUnfair ? { type: "suspended", until: 0 } : { type: "threw", error: timeout() });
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
  const ms = Math.max(attempt.budget.leftMs, LAST_HOOK_MS);
  if ((await within(attempt.engine, ms, asFunction(ctx, hooks))) === TIME_IS_UP) invocation.overran = true;
}

/** Runs the function of a run that this worker has claimed, and records how it went. */
export async function execute(
  engine: Engine,
  invocation: Invocation,
  run: RunRecord<Running>,
  parsed?: { input: unknown },
): Promise<Look[]> {
  const { definition } = invocation;
  const retry = run.retry ?? definition.options.retry;
  if (run.finishBy) await arm(engine, toItem(run));
  const [attempt, ctx] = begin(engine, invocation, run, await insist(engine, () => readSteps(engine, run)));
  const input = async (): Promise<unknown> =>
    parsed ? parsed.input : parseInput(definition, run, await insist(engine, () => loadPayload(engine, run.input)));
  const stopHeartbeat = startHeartbeat(engine, attempt.lease, attempt.log);
  const outcome = await runToOutcome(attempt, ctx, invocation, input);
  if (outcome.type === "threw" && failsForGood(run, outcome, retry) && !attempt.lease.isLost)
    await tellOfFailure(attempt, ctx, invocation, outcome.error);
  await stopHeartbeat();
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
  const [attempt, ctx] = begin(engine, invocation, run, []);
  attempt.lease.wroteParts = true;
  const { changed, looks } = await recordOutcome(attempt, outcome, retry);
  if (!changed || !failsForGood(run, outcome, retry)) return looks;
  await tellOfFailure(attempt, ctx, invocation, outcome.error, () => extend(attempt, ctx));
  await attempt.log.flush();
  return looks;
}
