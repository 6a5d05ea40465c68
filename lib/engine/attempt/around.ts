import type { Context } from "../../function/context.ts";
import { FatalError } from "../../function/errors.ts";
import type { Attempt } from "./attempt.ts";
import { failureOf } from "./failures.ts";
import { type Calls, inside } from "./scope.ts";

type Work<Result> = () => Promise<Result>;

/**
 * Does `work` inside each plugin's hook, the first plugin outermost. A hook can stop the work from starting, by
 * throwing. Once it has started it is done once, and no hook can change how it went.
 */
export function around<Result>(
  { engine, log, plugins }: Attempt,
  work: Work<Result>,
  ...[name, ctx, id]: ["aroundRun", Context] | ["aroundStep", Context, string]
): Promise<Result> {
  const place = id === undefined ? `the hook ${name}` : `the hook ${name} of ${JSON.stringify(id)}`;
  const calls: Calls = new Map();
  const wrapped = plugins.reduceRight((inner: Work<Result>, plugin): Work<Result> => {
    const hook = plugin[name];
    if (!hook) return inner;
    return async () => {
      let started: Promise<Result> | undefined;
      let isTooLate = false;
      const next = (): Promise<Result> => {
        started ??= isTooLate ? Promise.reject(new Error(`${place} has returned already`)) : inner();
        // A hook need not wait for it, and a rejection that nobody handles would end the process.
        started.catch(() => {});
        return started;
      };
      try {
        const given = id === undefined ? [ctx, next] : [ctx, id, next];
        await inside(place, () => Reflect.apply(hook, plugin, given), calls);
      } catch (error) {
        if (!started) throw error;
        const isPassedOn = await started.then(
          () => false,
          (own: unknown) => own === error,
        );
        if (!isPassedOn) log.add("error", `The hook ${name} failed`, failureOf(engine, error));
      } finally {
        isTooLate = true;
      }
      if (!started) throw new FatalError(`The hook ${name} returned without calling next()`);
      return started;
    };
  }, work);
  return wrapped();
}
