import { scope } from "../attempt/scope.ts";

// JavaScript cannot say whether anything still waits for a promise. A step must know: only an awaited wait is a
// reason to suspend the run, or may take an event. So this keeps a graph from each step's promise to the promises
// that follow from it. Where a link cannot be seen the graph ends, and an end counts as awaited.

export interface Link {
  promise: object;
  followers: Link[];
  sources: Link[];
  /** It has settled without all of its sources, as a race does. */
  isOver?: boolean;
  /** Only a `catch` hangs on it, which takes no value. */
  isIdle?: boolean;
  isAsyncFunction?: boolean;
  onFollowed?: () => void;
}

const links = new WeakMap<object, Link>();
const nativeThen = Promise.prototype.then;

export function linkOf(promise: object): Link {
  const link = links.get(promise) ?? { promise, followers: [], sources: [] };
  links.set(promise, link);
  return link;
}

/** Each link that can be reached from `first`, once, and not beyond one that is over. */
function* reach(first: Link[], way: "followers" | "sources"): Generator<Link> {
  const met = new Set(first);
  for (const link of met) {
    if (link.isOver) continue;
    yield link;
    for (const next of link[way]) met.add(next);
  }
}

/** The ends of the graph that still wait for this promise. */
function waitersOf({ followers }: Link): IteratorObject<Link> {
  return reach(followers, "followers").filter((link) => link.followers.length === 0 && !link.isIdle);
}

export function isAwaited(link: Link): boolean {
  return waitersOf(link).some(() => true);
}

/** Whether all that awaits `link` is one place that cannot be seen past, so that `other` may hang on it unseen. */
export function mayLeadTo(link: Link, other: Link): boolean {
  const [only, second] = waitersOf(link);
  if (!only || second || only.isAsyncFunction) return false;
  return !reach(link.followers, "followers").some((each) => each === other);
}

export function follow(source: Link, follower: Link): void {
  const wasAnEnd = source.followers.length === 0 && !source.isIdle && !source.onFollowed;
  source.followers.push(follower);
  follower.sources.push(source);
  if (source.promise instanceof Traced) for (const { promise } of reach([follower], "followers")) trace(promise);
  if (!wasAnEnd) for (const link of reach([source], "sources")) link.onFollowed?.();
}

/** Makes a promise tell of whatever follows it from now on. */
export function trace(promise: object): void {
  if (Object.getPrototypeOf(promise) === Promise.prototype) Reflect.setPrototypeOf(promise, Traced.prototype);
}

/** The function's own code, outside its steps and hooks. */
export function isFunctionCode(): boolean {
  const current = scope.getStore();
  return current !== undefined && !current.inside;
}

let isUnseen = false;

/** For Cog's own use of a promise, which is no sign that the function waits for it. */
export function unseen<Result>(work: () => Result): Result {
  const before = isUnseen;
  isUnseen = true;
  try {
    return work();
  } finally {
    isUnseen = before;
  }
}

export function quietly(promise: object, ...handlers: Parameters<Promise<unknown>["then"]>): Promise<unknown> {
  return unseen(() => nativeThen.apply(promise, handlers));
}

// `await traced` reads its `constructor`, makes a wrapper whose parent is the async function's promise, and reads
// `then`. A job calls that for the wrapper, as it does for a promise that was resolved with a traced one.
// V8's promise hooks show the parent and the job. They are on only from such a read until its job is done.

const asyncFunctionOf = new WeakMap<object, object>();
let wrapped: object | undefined;
let job: { promise: object } | undefined;
let listeners = 0;
let stopListening: () => void;

function init(promise: object, parent: object | undefined): void {
  const isWrapper = wrapped !== undefined && wrapped !== parent;
  wrapped = undefined;
  if (!parent || isUnseen) return;
  if (isWrapper) {
    asyncFunctionOf.set(promise, parent);
    linkOf(parent).isAsyncFunction = true;
    // At once, before the async function's caller has it.
    trace(parent);
  } else if (isFunctionCode()) follow(linkOf(parent), linkOf(promise));
}

function listen(): void {
  if (listeners++ === 0) {
    const before = (promise: object): void => {
      job = { promise };
      wrapped = undefined;
    };
    stopListening = process.getBuiltinModule("node:v8").promiseHooks.createHook({ init, before }) as () => void;
  }
  queueMicrotask(() =>
    queueMicrotask(() => {
      if (--listeners > 0) return;
      stopListening();
      job = wrapped = undefined;
    }),
  );
}

class Traced extends Promise<unknown> {
  static override readonly [Symbol.species] = Promise;
}

Object.defineProperties(Traced.prototype, {
  constructor: {
    get(this: object): unknown {
      if (isUnseen) return Promise;
      listen();
      wrapped = this;
      return Traced;
    },
  },
  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  then: {
    get(): unknown {
      if (isUnseen) return nativeThen;
      listen();
      const readIn = job;
      return function then(this: object, ...handlers: Parameters<Promise<unknown>["then"]>): Promise<unknown> {
        const next = quietly(this, ...handlers);
        const resolved = job === readIn ? undefined : job?.promise;
        const follower = linkOf(resolved ? (asyncFunctionOf.get(resolved) ?? resolved) : next);
        follower.isIdle = typeof handlers[0] !== "function";
        follow(linkOf(this), follower);
        return next;
      };
    },
    set(this: object, value: unknown): void {
      // biome-ignore lint/suspicious/noThenProperty: an assignment does what it would on any promise
      Object.defineProperty(this, "then", { value, writable: true, configurable: true });
    },
  },
});
