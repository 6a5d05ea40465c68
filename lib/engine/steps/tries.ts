import type { StepInfo, StepOptions } from "../../function/context.ts";
import { parseDuration } from "../../rules/duration.ts";
import { summaryOf } from "../../rules/failure.ts";
import { attemptsOf } from "../../rules/retry.ts";
import type { Attempt } from "../attempt/attempt.ts";
import { waitMsAfter } from "../attempt/backoff.ts";
import { failureOf, isHopeless, namedError } from "../attempt/failures.ts";
import { insist } from "../storage/insist.ts";
import { storedError } from "./errors.ts";
import type { Advance } from "./progress.ts";
import type { StepRecord } from "./record.ts";

/** Code that is run as a step: a `step.run`, or an undo. */
export interface Task extends Pick<StepOptions, "retry" | "timeout"> {
  /** Such as `step "charge"`. */
  name: string;
  hasUndo?: true;
  /** Gives JSON text. */
  work(info: StepInfo, life: number): Promise<string>;
  afterwards?(result: string): Promise<unknown>;
}

/** How often the step was started, and how often of that before the set of attempts that it has now. */
function triesOf(stored: StepRecord | undefined, { attempt, round = 0 }: Attempt["lease"]["run"]): [number, number] {
  if (!stored) return [0, 0];
  const { status, wakeAt, tries = 1, spentTries = 0 } = stored;
  // It gave way to a fresh invocation, which spends no attempt.
  const made = status === "waiting" && wakeAt === undefined && stored.attempt === attempt ? tries - 1 : tries;
  return [made, status === "waiting" && stored.round === round ? spentTries : made];
}

export function taskStep(attempt: Attempt, task: Task): Advance {
  const { engine, lease, budget, stream } = attempt;
  const { name, retry, hasUndo } = task;
  const { signal } = lease.abort;
  let stray: Promise<unknown> | undefined;

  function within(timeoutMs: number, work: (signal: AbortSignal) => Promise<string>): Promise<string> {
    const abort = new AbortController();
    const { promise, resolve, reject } = Promise.withResolvers<string>();
    const working = work(AbortSignal.any([signal, abort.signal]));
    const cancel = engine.time.alarm(timeoutMs, () => {
      const error = namedError("TimeoutError", `The ${name} ran past its timeout of ${timeoutMs / 1000} s`);
      stray = working;
      lease.strays.add(working);
      reject(error);
      abort.abort(error);
    });
    void working.then(resolve, reject).then(() => {
      cancel();
      lease.strays.delete(working);
    });
    return promise;
  }

  const advance: Advance = async (id, stored, step) => {
    const { round = 0 } = lease.run;
    const [made, spent] = triesOf(stored, lease.run);
    if (retry && made > spent) {
      if ((stored?.wakeAt ?? 0) > engine.time.now()) return { isSaved: true };
      if (stored?.wakeAt === undefined && made - spent >= attemptsOf(retry)) {
        const message = `The worker stopped in the last attempt of ${name}: it ran out of memory or time, or its process ended`;
        return { thrown: namedError("Crashed", message), isLast: true };
      }
    }
    // Only a fresh process is rid of a try that went on after its timeout.
    if (budget.isShort || (stray && lease.strays.has(stray))) return { notNow: true };
    const tries = made + 1;
    const own = retry ? { round, spentTries: spent || undefined } : { round: undefined };
    const described = { ...own, tries: tries > 1 ? tries : undefined, hasUndo, wakeAt: undefined };
    const end = budget.startStep();
    if (hasUndo) await insist(engine, lease.declareUndo);
    // Saved first, so that a crash counts as one of its attempts, and cannot hide it from the undo.
    if ((retry || hasUndo) && !lease.isLost && !(await step.note(described))) {
      end(false);
      return { isSaved: true };
    }
    try {
      if (lease.isLost) signal.throwIfAborted();
      const work = (signal: AbortSignal): Promise<string> => task.work({ attempt: tries, signal }, step.life);
      const result = await stream.during(id, () =>
        task.timeout === undefined ? work(signal) : within(parseDuration(task.timeout), work),
      );
      end(true);
      return { result, described, afterwards: async () => task.afterwards?.(result) };
    } catch (thrown) {
      // A step that gave way to the signal has not failed, if its run was cancelled or it had too little time.
      const gaveWay = signal.aborted && (lease.isLost || budget.wasUnfair);
      end(retry !== undefined && !gaveWay);
      if (gaveWay) return { notNow: true };
      if (!retry || isHopeless(thrown) || tries - spent >= attemptsOf(retry))
        return { thrown, described, isLast: retry !== undefined };
      const waitMs = waitMsAfter(attempt, thrown, retry, tries - spent);
      const { id: runId, functionName } = lease.run;
      const error = summaryOf(failureOf(engine, thrown));
      engine.log.warn("retry", { event: "retry", runId, functionName, step: id, attempt: tries, error, waitMs });
      await step.note({ wakeAt: engine.time.now() + waitMs, error: storedError(engine, thrown) });
      return { isSaved: true };
    }
  };

  return async (id, stored, step) => {
    const progress = await advance(id, stored, step);
    if ("result" in progress || "thrown" in progress) await stream.keep(id);
    return progress;
  };
}
