import fc from "fast-check";

// A program is a function as data: its options, and a list of operations. `code.ts` makes it a real function.

const { constant, constantFrom, record } = fc;

/** Who may invoke whom. There is no circle, so every story ends. */
export const CALLEES = { top: ["left", "right", "middle"], middle: ["left", "right"], left: [], right: [] };
export const FUNCTION_NAMES = Object.keys(CALLEES);

export const eventName = constantFrom("chat.message", "chat.close");
export const eventKey = constantFrom(undefined, undefined, "blue");

export const DEBOUNCE_PERIOD = "30s";

/** Each form of `on`, and what it means. */
export const TRIGGERS = {
  name: { on: "chat.message", matches: ({ name }) => name === "chat.message" },
  glob: { on: "chat.*", matches: ({ name }) => name !== undefined },
  overlapping: { on: ["chat.close", "chat.c*"], matches: ({ name }) => name === "chat.close" },
  where: {
    on: { event: "chat.message", where: { "plan.tier": ["pro", "team"] } },
    matches: ({ name, data }) => name === "chat.message" && data.plan.tier !== "free",
  },
};

export const CANCEL_ON = { event: "chat.close", key: ({ tag }) => (tag === "a" ? "blue" : "red") };

export function workOf({ maybe, pick }) {
  return record({
    op: constant("work"),
    takes: constantFrom(0, 0, "2s", "60s"),
    // How many times it fails, unless the operator has mended what it calls.
    fails: maybe("failure", constantFrom(1, 1, 2, 99)),
    error: pick(
      { ownError: constant("own"), aggregateError: constant("aggregate"), stepTimeout: constant("timeout") },
      constantFrom("plain", "fatal"),
    ),
    failsOnlyFor: maybe("map", constant("b"), 4),
    result: maybe("oddResult", constantFrom("methods", "error", "date", "buffer", "response"), 4),
    retry: maybe("stepRetry", record({ attempts: constantFrom(2, 3), delay: constantFrom("3s", "5m") })),
    undo: maybe("undo", record({ takes: constantFrom(0, "10s"), fails: constantFrom(0, 0, 0, 1, 99) })),
  });
}

export const sleepOf = ({ has, hasLines }) =>
  record({
    op: constant("sleep"),
    for: constantFrom("1s", "5m", hasLines ? "20s" : "1h", ...(has("weeks") ? ["14d", "31d"] : [])),
  });

const waitOf = ({ hasLines }) =>
  record({
    op: constant("wait"),
    name: eventName,
    key: eventKey,
    timeout: hasLines ? constantFrom("1m", "5m") : constantFrom("1m", "1d", "40d"),
  });

function operationsOf(features, name) {
  const { has, maybe, pick } = features;
  const [work, sleep, wait] = [workOf(features), sleepOf(features), waitOf(features)];
  const fn = CALLEES[name].length > 0 && constantFrom(...CALLEES[name]);
  const invoke = fn ? record({ op: constant("invoke"), fn, tag: constant("a") }) : work;
  const map = fn
    ? record({
        op: constant("map"),
        fn,
        tags: constantFrom(["a", "b"], ["a", "b", "c"], []),
        concurrency: constantFrom(undefined, 1, 2),
        continueOnFailure: constantFrom(false, false, true),
        failsFast: maybe("failFast", constant(true), 3),
      })
    : work;
  const caught = (arbitrary) =>
    fc.tuple(arbitrary, maybe("caught", constant(true), 3)).map(([op, caught]) => ({ ...op, caught }));
  const together = (op, branch) => record({ op: constant(op), of: fc.array(branch, { minLength: 2, maxLength: 3 }) });
  // A loser that fails is nobody's business, so work in a race does not.
  const steadyWork = work.map(({ op, takes }) => ({ op, takes }));
  const one = (arbitrary) => arbitrary.map((op) => [op]);
  const round = has("raceOfWaits") ? together("race", wait) : wait;
  return pick({
    work: one(caught(work)),
    slowWork: one(work.map((op) => ({ ...op, takes: "60s" }))),
    booking: fc
      .tuple(work, work, work)
      .map((ops) =>
        ops.map((op, at) => ({ ...op, undo: op.undo ?? { takes: 0, fails: 0 }, fails: at === 2 ? 99 : undefined })),
      ),
    sleep: one(sleep),
    computedSleep: one(sleep.map((op) => ({ ...op, isComputed: true }))),
    wait: one(wait),
    callback: one(wait.map(({ timeout }) => ({ op: "callback", timeout }))),
    // Only functions that nothing triggers send, so there is no circle.
    send: one(fn ? record({ op: constant("send"), name: eventName, key: eventKey }) : work),
    invoke: one(caught(invoke)),
    map: one(caught(map)),
    all: one(together("all", pick({ work, sleep, wait, invoke }))),
    race: one(together("race", pick({ work: steadyWork, sleep, raceOfWaits: wait, invoke }))),
    listen: fc.tuple(round, sleep).map(([listen, rest]) => [listen, rest, listen, rest, listen]),
    repeatedFailure: constant(Array(3).fill({ op: "work", takes: 0, fails: 1, error: "plain" })),
    longWait: invoke.map((first) => [first, { op: "wait", name: "chat.close", timeout: "1y" }]),
    lateRetry: wait.map((last) => [
      { op: "sleep", for: "14d" },
      { op: "work", takes: 0, fails: 1, error: "fatal" },
      last,
    ]),
  });
}

export const withId = (op, id) => ({
  ...op,
  id,
  ...(op.of && { of: op.of.map((branch, at) => withId(branch, `${id}.${at}`)) }),
});

export const optionsOf = ({ has, maybe }) => ({
  attempts: constantFrom(1, 2, 3),
  concurrency: maybe(
    "concurrency",
    // The key is the input's tag.
    has("keys")
      ? constantFrom(1, 2, { limit: 1 }, { limit: 1, total: 1 }, { limit: 1, total: 2 }, { limit: 2, total: 2 })
      : constantFrom(1, 2),
  ),
  singleton: maybe("singleton", record({ mode: constantFrom("skip", "cancel", "queue"), isKeyed: fc.boolean() })),
});

export const deadlinesOf = ({ maybe }) => ({
  startWithin: maybe("deadlines", constantFrom("20s", "90s"), 4),
  finishWithin: maybe("deadlines", constantFrom("30s", "4m"), 4),
});

function programOf(features, name) {
  const { maybe } = features;
  const lists = fc.array(operationsOf(features, name), { maxLength: name === "top" ? 3 : 2, size: "max" });
  const debounce = record({ period: constant(DEBOUNCE_PERIOD), maxDelay: constantFrom(undefined, "35s", "50s") });
  return record({
    name: constant(name),
    ...optionsOf(features),
    ...deadlinesOf(features),
    trigger:
      CALLEES[name].length === 0
        ? maybe("trigger", constantFrom("where", ...Object.keys(TRIGGERS)))
        : constant(undefined),
    cancelOn: maybe("cancelOn", constant(true), 3),
    startsPerMinute: maybe("rateLimit", constantFrom(1, 3), 4),
    debounce: name === "right" ? maybe("debounce", debounce) : constant(undefined),
    schema: maybe("schema", constantFrom("future", "stamped")),
    ops: fc
      .tuple(operationsOf(features, name), lists, fc.boolean())
      .map(([first, rest, isShort]) => [...first, ...(isShort ? [] : rest.flat())])
      .map((ops) => ops.map((op, at) => withId(op, `s${at}`))),
  });
}

export const programsOf = (features) =>
  record(Object.fromEntries(FUNCTION_NAMES.map((name) => [name, programOf(features, name)])));

export const leavesOf = (op) => op.of ?? [op];
