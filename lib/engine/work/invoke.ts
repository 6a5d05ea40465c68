import type { Context } from "../../function/context.ts";
import { timeoutMsOf } from "../../function/options.ts";
import { around } from "../attempt/around.ts";
import type { Attempt } from "../attempt/attempt.ts";
import { Budget } from "../attempt/budget.ts";
import { namedError } from "../attempt/failures.ts";
import { type Invocation, Lease } from "../attempt/lease.ts";
import { RunLog } from "../attempt/run-log.ts";
import { RunStream } from "../attempt/run-stream.ts";
import { captureConsole, scope } from "../attempt/scope.ts";
import type { Engine } from "../engine.ts";
import type { Running, RunRecord } from "../runs/record.ts";
import type { Purpose } from "../steps/history.ts";
import { Journal } from "../steps/journal.ts";
import type { StepRecord } from "../steps/record.ts";
import type { Replay } from "../steps/replay.ts";
import { contextOf } from "./context.ts";
import { timeFor } from "./hand-back.ts";
import type { Outcome } from "./outcome.ts";

// Running the user's code within an invocation's time, for an attempt or for an undo.

/** The end of `aroundRun` gets this much of the time that is kept for recording the outcome. */
const AROUND_MS = 500;
/** A step that is being saved as the time ends gets all of that time but this. */
const RECORD_MS = 1000;

/** False if the time was up first. The work then goes on until the process is ended. */
export async function within(
  engine: Engine,
  invocation: Invocation,
  ms: number,
  work: Promise<void>,
): Promise<boolean> {
  const { promise, resolve } = Promise.withResolvers<false>();
  const cancel = engine.time.alarm(ms, () => resolve(false));
  const isInTime = (await Promise.race([work, promise]).finally(cancel)) !== false;
  if (!isInTime) invocation.overran = true;
  return isInTime;
}

export function begin(
  engine: Engine,
  invocation: Invocation,
  run: RunRecord<Running>,
  steps: StepRecord[],
  purpose?: Purpose,
): [Replay, Context] {
  const lease = new Lease(engine, run);
  const budget = new Budget(engine.time, timeFor(engine, invocation));
  const attempt = {
    engine,
    lease,
    budget,
    log: new RunLog(engine, lease),
    stream: new RunStream(engine, lease),
    journal: new Journal(engine, lease, steps, purpose),
    plugins: invocation.definition.options.use ?? [],
  };
  return [attempt, contextOf(attempt, invocation.definition.options)];
}

export function asFunction<Result>(ctx: Context, work: () => Result): Result {
  captureConsole();
  return scope.run({ print: (level, message, data) => ctx.log[level](message, data) }, work);
}

export async function extend({ plugins }: Attempt, ctx: Context): Promise<void> {
  for (const plugin of plugins) Object.assign(ctx, await plugin.context?.(ctx));
}

function timeoutOf({ definition }: Invocation): Error {
  return namedError("TimeoutError", `The function ran past its timeout of ${timeoutMsOf(definition.options) / 1000} s`);
}

type Work = [attempt: Replay, ctx: Context, invocation: Invocation, body: () => Promise<Outcome>];

async function runInTime(...[attempt, ctx, invocation, body]: Work): Promise<Outcome> {
  const { engine, lease, budget, journal, stream } = attempt;
  const cancelWarning = engine.time.alarm(budget.leftMs - Math.min(1000, budget.ms / 10), () =>
    lease.abort.abort(timeoutOf(invocation)),
  );
  let outcome: Outcome | undefined;
  const work = async (): Promise<void> => {
    outcome = await Promise.race([asFunction(ctx, body), journal.halted]);
    await journal.close();
  };
  if (!(await within(engine, invocation, budget.leftMs, work()))) {
    void journal.close();
    await within(engine, invocation, invocation.deadline - RECORD_MS - engine.time.now(), budget.ownCallsEnded());
  }
  cancelWarning();
  if (lease.strays.size > 0) invocation.overran = true;
  const { aborted, reason } = lease.abort.signal;
  const gaveWay = aborted && outcome?.type === "threw" && outcome.error === reason;
  if (outcome && !(gaveWay && budget.wasHeldUp)) return outcome;
  if (!budget.wasUnfair) return { type: "threw", error: timeoutOf(invocation) };
  stream.cutOff(journal.turn);
  return { type: "suspended", until: 0 };
}

/** Runs `body`, which must not throw, until it ends, its steps wait or its time is up. */
export async function runToOutcome(...work: Work): Promise<Outcome> {
  const [attempt, ctx, invocation] = work;
  const { engine, budget, plugins } = attempt;
  if (!plugins.some(({ aroundRun }) => aroundRun)) return runInTime(...work);
  let running: Promise<Outcome> | undefined;
  let error: unknown;
  const next = async (): Promise<unknown> => {
    if (budget.leftMs <= 0) throw timeoutOf(invocation);
    running = scope.run(undefined, () => runInTime(...work));
    const outcome = await running;
    if (outcome.type === "threw") throw outcome.error;
    return outcome.type === "returned" ? JSON.parse(outcome.result) : undefined;
  };
  const hooks = asFunction(ctx, () => around(attempt, next, "aroundRun", ctx)).then(
    () => {},
    (thrown: unknown) => {
      error = thrown;
    },
  );
  const isInTime = await within(engine, invocation, budget.ms + AROUND_MS, hooks);
  return running ?? { type: "threw", error: isInTime ? error : timeoutOf(invocation) };
}
