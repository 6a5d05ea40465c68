import fc from "fast-check";
import { editsOf } from "./edits.ts";
import { deadlinesOf, eventKey, eventName, FUNCTION_NAMES, programsOf } from "./programs.ts";

// A story is some programs, and what an operator does to them. `operator.ts` does it.

const { constant, constantFrom, record } = fc;

function startOf(features) {
  const { maybe } = features;
  const call = record({
    fn: constantFrom("left", "right"),
    concurrency: constantFrom(undefined, 1),
    onFailure: constantFrom("fail", "continue", "cancel"),
    hasSequel: fc.boolean(),
  });
  return {
    do: constant("start"),
    fn: constantFrom("top", "top", "top", "middle", "left"),
    call: maybe("calls", call, 3),
    hasHugeCall: maybe("hugeCall", constant(true), 16),
    user: maybe("boundKey", constant("other")),
    tag: maybe("keys", constantFrom("b", "c")),
    priority: maybe("priority", constantFrom(-1, 5)),
    retry: maybe("startRetry", record({ attempts: constantFrom(1, 4) }), 3),
    ...deadlinesOf(features),
  };
}

/** Each choice is a list of actions, since some faults take several in a row. */
function actionsOf(features) {
  const { has, maybe, pick } = features;
  // With "nothing", the next action comes before any worker has seen this one.
  const waits = [0, "nothing", "1s", "10s", "2m", "2h", ...(has("weeks") ? ["20h", "14d", "19d", "31d"] : [])];
  const act = (fields, wait = constantFrom(...waits)) => record({ ...fields, wait }).map((action) => [action]);
  const inTurn = (...lists) => fc.tuple(...lists).map((each) => each.flat());
  const atTimes = (list) => fc.oneof(constant([]), list);
  // A run is named by its place among those that the action suits, so that a story still makes sense as it shrinks.
  const onRun = (name, among = constantFrom("roots", "children", "all")) => ({
    do: constant(name),
    among,
    place: fc.nat(3),
    isBound: maybe("boundKey", constant(true)),
  });
  const [roots, soon] = [constant("roots"), constantFrom(0, "1s", "10s")];
  const edits = editsOf(features);
  const deploy = (edit) => act({ do: constant("deploy"), edit });
  const event = { do: constant("event"), name: eventName, key: eventKey };
  const keyedEvent = { do: constant("event"), name: constant("chat.message"), idempotencyKey: constant("once") };
  const keyedStart = {
    do: constant("start"),
    fn: constant("left"),
    idempotencyKey: constant("once"),
    tag: constantFrom("a", "b"),
    isLarge: maybe("largeInput", constant(true)),
  };
  const bulk = {
    do: constant("bulk"),
    action: constantFrom("delete", "retry", "cancel"),
    functionName: constantFrom(undefined, ...FUNCTION_NAMES),
  };
  const restart = inTurn(act(onRun("cancel", roots), soon), act(onRun("retry", roots), soon));
  const several = (fields, wait) =>
    fc.array(act({ ...startOf(features), ...fields }, wait), { minLength: 3, maxLength: 5 }).map((each) => each.flat());
  return pick({
    ...Object.fromEntries(Object.entries(edits).map(([name, edit]) => [name, deploy(edit)])),
    start: act(startOf(features)),
    crowd: several({ fn: constant("left") }, soon),
    debounce: several({ fn: constant("right") }, constantFrom("20s", "20s", "1s", "40s")),
    pauseRun: inTurn(act(onRun("pauseRun")), atTimes(act(onRun("resumeRun")))),
    keyedStart: act(keyedStart),
    event: act(event),
    keyedEvent: inTurn(act(keyedEvent, constant("20h")), act(keyedEvent, constantFrom("20h", 0)), act(keyedEvent)),
    answer: act({ do: constant("answer"), place: fc.nat(3) }),
    cancel: act(onRun("cancel")),
    retry: act(onRun("retry")),
    restart: inTurn(restart, restart),
    repair: inTurn(
      act({ do: constant("mend"), isMended: fc.boolean() }, constant("2m")),
      atTimes(act(onRun("retry", constant("children")))),
      deploy(pick({ retarget: edits.retarget, grow: edits.grow }, edits.options)),
      act(onRun("retry", roots)),
    ),
    lateRetry: inTurn(act(event, constant("33d")), act(onRun("retry", roots))),
    longWait: inTurn(
      act(startOf(features), constant("31d")),
      act({ do: constant("event"), name: constant("chat.close") }),
    ),
    mend: act({ do: constant("mend"), isMended: fc.boolean() }),
    pause: act({ do: constantFrom("pause", "resume"), fn: constantFrom(...FUNCTION_NAMES) }),
    bulk: act(bulk),
    boundKey: inTurn(
      act(bulk, constant("nothing")),
      act({ do: constant("cancel"), among: constant("bulks"), place: constant(0) }),
      act(onRun("retry", constant("bulks"))),
    ),
    runNow: act({ do: constant("runNow") }),
    backfill: act({ do: constant("backfill") }),
    changeUser: act({ do: constant("changeUser"), user: constantFrom("ann", "bob") }),
  });
}

export function storyOf(features) {
  const { has, maybe } = features;
  const skew = constantFrom(0, 2000, -2000);
  const first = record({ ...startOf(features), wait: constantFrom(0, "nothing", "1s", "2m") });
  const workflow = record({
    overlap: constantFrom("allow", "skip", "queue", "cancel"),
    priority: maybe("priority", constant(5)),
  });
  // Shrinking goes in this order, and each action that it drops makes the rest of it quicker.
  return record({
    skewMs: maybe("skew", record({ api: skew, clock: skew, workers: skew })),
    workflow: has("start") ? maybe("workflow", workflow, 4) : workflow,
    actions: fc
      .tuple(first, fc.array(actionsOf(features), { maxLength: 10, size: "max" }))
      .map(([start, rest]) => [start, ...rest.flat()]),
    programs: programsOf(features),
    /** Whether all is mended in the end, and what had not succeeded is retried. */
    endsWell: fc.boolean(),
  });
}
