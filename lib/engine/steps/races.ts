import { type Scope, scope } from "../attempt/scope.ts";
import { follow, isAwaited, isFunctionCode, type Link, linkOf, quietly, trace, unseen } from "./followers.ts";

type Combine = (this: unknown, entrants: unknown) => Promise<unknown>;

export interface RaceWatcher {
  /** A function without steps is left alone. */
  usesSteps(): boolean;
  /** An entrant has settled after its race was over, and nothing awaits it. */
  onLoss(loser: Link): void;
}

const watchers = new WeakMap<Scope, RaceWatcher>();
let areWrapped = false;

function wrapped(original: Combine): Combine {
  return function combine(given) {
    const watcher = isFunctionCode() ? watchers.get(scope.getStore() as Scope) : undefined;
    if (!watcher?.usesSteps() || this !== Promise || !(Symbol.iterator in Object(given)))
      return original.call(this, given);
    const entrants = [...(given as Iterable<unknown>)];
    const pending = new Set(entrants.filter((entrant) => entrant instanceof Promise));
    const end = (): void => {
      linkOf(combined).isOver = true;
      // The function may yet come back to a loser.
      for (const loser of pending) trace(loser);
    };
    const combined = unseen(() => original.call(this, entrants).finally(end));
    for (const entrant of pending) {
      const link = linkOf(entrant);
      const settled = (): void => {
        pending.delete(entrant);
        if (!isAwaited(link)) watcher.onLoss(link);
      };
      follow(link, linkOf(combined));
      void quietly(entrant, settled, settled);
    }
    return combined;
  };
}

/** A promise cannot see that it has lost a race, or that `Promise.all` has given up on it. Call it as the function. */
export function watchRaces(watcher: RaceWatcher): void {
  const current = scope.getStore();
  if (current) watchers.set(current, watcher);
  if (areWrapped) return;
  areWrapped = true;
  for (const name of ["race", "any", "all", "allSettled"] as const)
    Object.defineProperty(Promise, name, { value: wrapped(Promise[name] as Combine) });
}
