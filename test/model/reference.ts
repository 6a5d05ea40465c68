import { isDeepStrictEqual } from "node:util";
import { HOUR, parseDuration } from "../../lib/rules/duration.ts";
import { ERROR_MESSAGE } from "./code.ts";
import { asksOf, reaches, TOLERANCE_MS } from "./ledger.ts";
import { leavesOf } from "./programs.ts";

// The reference interpreter. It goes through a program with no engine, and works out from the ledger what each
// operation may give: docs/steps.md as code. Timing leaves some choice, so it judges a value and does not foretell it.
// Each rule gives nothing if all is well, or else the promise that was broken.

/** Far more than a story's backoffs and limits can add up to, and less than its long timeouts. */
const PATIENCE_MS = 6 * HOUR;

const KEPT_AS = {
  methods: { rows: [1] },
  error: { name: "RangeError", message: "kept" },
  date: "1970-01-01T00:00:00.000Z",
};
const isRefused = (result) => result === "buffer" || result === "response";

const KEEPS_MEANING = {
  plain: ({ name, message }) => name === "Error" && message === ERROR_MESSAGE,
  fatal: ({ name, message }) => name === "FatalError" && message === ERROR_MESSAGE,
  own: ({ name, message, cause }) => name === "SoldOut" && message === ERROR_MESSAGE && cause?.code === "23505",
  timeout: ({ name }) => name === "TimeoutError",
  aggregate: ({ name, message, errors }) =>
    name === "AggregateError" && /ECONNREFUSED/.test(message + errors?.[0]?.message),
};

/** The events that a wait may be given, oldest first. One that came as the run was created may count or not. */
function eventsFor({ ledger, run, taken, knownSince, askedAt }, { name, key }) {
  const createdAt = Date.parse(run.view.createdAt);
  // Before the wait has begun, only clocks can say which came first.
  const isClear = ({ at, runId }) =>
    (!ledger.isSkewed && !runId) || at > Math.min(createdAt + TOLERANCE_MS, askedAt + 500);
  return ledger.events
    .filter((event) => event.name === name && (key ?? event.key) === event.key && !taken.has(event.data.event))
    .filter(({ at }) => at >= createdAt - 2 * TOLERANCE_MS)
    .filter((event) => reaches(event, run.view) && event.data.event !== run.view.reqBody?.event)
    .map((event) => ({ ...event, isOwed: event.turn > knownSince && event.storedAt && isClear(event) }));
}

const owedEvent = (state, op) => eventsFor(state, op).find(({ isOwed }) => isOwed);

const askedFor = ({ asks }, { id }) => asksOf([{ asks }], id);

/** When the step was undone, after which it is to run again. */
const undoneIn = (ledger, run, op) =>
  leavesOf(op).flatMap(({ id }) =>
    ledger.undosOf(run.id, id).flatMap(({ end }) => (end?.hasFailed === false ? end.turn : [])),
  );

function isChildResult({ ledger, run }, op, value) {
  const child = ledger.runs.get(value?.runId);
  const isOwn = child ? child.view.parentId === run.id : value?.runId;
  return (
    isOwn &&
    value.step === op.id &&
    ledger.passesOf(value.runId).some(({ end }) => isDeepStrictEqual(value, asJson(end?.value)))
  );
}

export const asJson = (value) => value && JSON.parse(JSON.stringify(value));

const VALUES = {
  work({ ledger, run, turn }, op, value) {
    const undos = undoneIn(ledger, run, op);
    const nextUndo = undos.find((each) => each > turn) ?? Infinity;
    const works = ledger.worksOf(run.id, op.id).filter((work) => work.turn < nextUndo);
    const { end } = works[value?.nth - 1] ?? {};
    if (value?.step !== op.id || !end || end.hasFailed) return "a step gives what its work returned";
    if (undos.some((each) => end.turn < each && each < turn)) return "a step that was undone runs again";
    if (value.nth < works.length) return "a step whose result was saved never runs again";
    if (isRefused(end.result) || !isDeepStrictEqual(value.odd, KEPT_AS[end.result]))
      return "a result is kept, or refused by name";
  },
  sleep({ askedAt, at }, op, value) {
    if (value !== undefined && value !== null) return "a sleep gives nothing";
    if (at < askedAt + parseDuration(op.for) - TOLERANCE_MS) return "a sleep lasts as long as it says";
  },
  wait(state, op, value) {
    const [owed, endsAt] = [owedEvent(state, op), state.askedAt + parseDuration(op.timeout) - TOLERANCE_MS];
    if (value === null) {
      if (owed?.storedAt < endsAt) return "no event is lost";
      return state.at < endsAt ? "a wait lasts until its timeout" : undefined;
    }
    const event = eventsFor(state, op).find(({ data }) => isDeepStrictEqual(data, value));
    if (!event) return "a wait gets only an event that is news to its run";
    const isOneSender = !owed?.runId && !event.runId;
    if (isOneSender ? owed?.turn < event.turn : owed?.storedAt < event.at - TOLERANCE_MS) return "no event is lost";
  },
  callback({ ledger, run, askedAt, at }, op, value) {
    const links = ledger.links.filter((link) => link.runId === run.id && link.op.id === op.id);
    if (links.length !== 1) return "a callback's address is the same on every replay";
    if (!isDeepStrictEqual(value, links[0].answers[0] ?? null)) return "a callback gives the answer that it accepted";
    if (value === null && at < askedAt + parseDuration(op.timeout) - TOLERANCE_MS)
      return "a wait lasts until its timeout";
  },
  send: (_state, _op, value) => (value.id ? undefined : "an event has an id"),
  invoke(state, op, value) {
    const isAsked = askedFor(state, op).some(({ fn, tag }) => fn === value?.fn && tag === value.tag);
    if (!isAsked || !isChildResult(state, op, value)) return "an invoke gives the result of what it asked for";
  },
  map(state, op, slots) {
    const fits = ({ tags }) =>
      tags.length === slots.length && slots.every(({ error, tag }, at) => error || tag === tags[at]);
    if (!askedFor(state, op).some(fits) || !slots.every((slot) => slot.error || isChildResult(state, op, slot)))
      return "a map gives the results of one list of inputs, in order";
    const failures = slots.filter(({ error }) => error).length;
    if (failures > 0 && !op.continueOnFailure) return "a child that did not succeed is no success";
  },
  all: (state, { of }, values) => of.map((op, at) => VALUES[op.op](state, op, values[at])).find(Boolean),
  race(state, { of }, value) {
    const isOfKind = { work: value?.nth, invoke: value?.runId, wait: value === null || value?.event, sleep: !value };
    const verdicts = of.filter(({ op }) => isOfKind[op]).map((op) => VALUES[op.op](state, op, value));
    if (!verdicts.includes(undefined)) return verdicts[0] ?? "a race gives what one of its steps gave";
    const rangAt = state.askedAt + Math.min(...of.map((op) => parseDuration(op.for ?? op.timeout ?? "1y")));
    const wasBeaten = (op) => op.op === "wait" && owedEvent(state, op)?.storedAt < rangAt - TOLERANCE_MS;
    if (!value && of.some(wasBeaten)) return "no event is lost";
  },
};

function childError({ ledger, run }, op) {
  const children = ledger.childrenOf(run.id, op.id);
  // A child that has been retried may have ended unseen.
  const mayHaveFailed = ({ id, ends }) =>
    ends.some(({ view }) => view.status !== "succeeded") || ledger.actsOn(id, "retry").length > 0;
  const wasMissing = ledger.programs.some(({ isRemoved }) => isRemoved);
  if (!children.some(mayHaveFailed) && !wasMissing) return "a step throws only if its child did not succeed";
}

const branchError = (state, { of }, error) => {
  const verdicts = of.map((op) => ERRORS[op.op](state, op, error));
  return verdicts.includes(undefined)
    ? undefined
    : (verdicts[of.findIndex((op) => op.fails || op.result)] ?? verdicts[0]);
};

const ERRORS = {
  work({ ledger, run, turn }, op, error) {
    const ends = ledger.worksOf(run.id, op.id).flatMap(({ end }) => end ?? []);
    const namesThePlace = error.message.includes(op.id) && error.message.includes("odd");
    if (ends.some(({ hasFailed, result }) => !hasFailed && isRefused(result)) && namesThePlace) return undefined;
    const failures = ends.filter((end) => end.hasFailed && end.turn < turn).length;
    if (
      failures > 0 &&
      failures < op.retry?.attempts &&
      op.error !== "fatal" &&
      ledger.isUndisturbed({ runId: run.id })
    )
      return "only a step's last error reaches the function";
    if (ends.some(({ hasFailed }) => hasFailed) && KEEPS_MEANING[op.error](error)) return undefined;
    if (ends.some(({ hasFailed, result }) => !hasFailed && result)) return "a result is kept, or refused by name";
    return ends.some(({ hasFailed }) => hasFailed)
      ? "an error keeps its meaning"
      : "a step throws only if its work did";
  },
  sleep: () => "replay judges nothing again",
  wait: () => "replay judges nothing again",
  callback: () => "replay judges nothing again",
  send: ({ ledger, run }) => (ledger.isUndisturbed({ runId: run.id }) ? "a sound request is answered" : undefined),
  invoke: childError,
  map: childError,
  all: branchError,
  race: branchError,
};

/** When nothing but the engine stood between an operation and its value. */
function readyAt(state, op, value, since) {
  if (op.op === "all") return Math.max(...op.of.map((branch, at) => readyAt(state, branch, value[at], since)));
  if (value?.event) return state.ledger.events[value.event - 1].at;
  if (value?.answeredAt) return value.answeredAt;
  if (op.op === "race" && !value)
    return Math.min(...op.of.map((each) => since + parseDuration(each.for ?? each.timeout ?? "1y")));
  if (op.for ?? op.timeout) return since + parseDuration(op.for ?? op.timeout);
  const ends = leavesOf(op).flatMap(({ id }) =>
    state.ledger.childrenOf(state.run.id, id).flatMap((child) => child.ends),
  );
  return Math.max(since, ...ends.map(({ view }) => Date.parse(view.finishedAt)));
}

function lateness(state, op, got) {
  const upset = state.ledger.acts.findLast(({ turn }) => turn < got.turn);
  // After a retry or a redeploy, steps before this one may have to be done first.
  const wasReplayed = state.ledger.acts.some(({ kind, turn }) => /retry|deploy/.test(kind) && turn > state.began);
  const since = wasReplayed
    ? (state.asks.find((ask) => ask.op.id === op.id && ask.turn > upset.turn)?.at ?? got.at)
    : Math.max(upset.at, state.askedAt);
  if (got.at > Math.max(since, readyAt(state, op, got.value, since)) + PATIENCE_MS)
    return "a run goes on when what it waits for has come";
}

export function interpret(ledger, run) {
  const passes = ledger.passesOf(run.id);
  const asks = passes.flatMap((pass) => pass.asks);
  const cause = ledger.events[run.view.reqBody?.event - 1];
  const knownSince = Math.min(
    run.seen.turn,
    passes[0]?.turn ?? Infinity,
    cause && !cause.runId ? cause.turn : Infinity,
  );
  const saved = new Map();
  for (const pass of passes) {
    const taken = new Set();
    for (const { op, got } of pass.asks.filter(({ got }) => got)) {
      const { at: askedAt } = asks.find((ask) => ask.op.id === op.id);
      const state = {
        ledger,
        run,
        asks,
        knownSince,
        began: passes[0].turn,
        taken,
        askedAt,
        at: got.at,
        turn: got.turn,
      };
      let verdict = null;
      const known = saved.get(op.id);
      if (known && !undoneIn(ledger, run, op).some((turn) => known.turn < turn && turn < got.turn)) {
        const isSame = !got.error && isDeepStrictEqual(got.value, known.value);
        verdict = isSame ? undefined : "a finished step gives the same on every replay";
      } else if (got.error) verdict = ERRORS[op.op](state, op, got.error);
      else {
        verdict = VALUES[op.op](state, op, got.value) ?? lateness(state, op, got);
        saved.set(op.id, got);
      }
      const shown = () => (got.error ? `threw ${got.error}` : `gave ${JSON.stringify(got.value)?.slice(0, 500)}`);
      ledger.require(!verdict, verdict, () => `${op.id} of ${ledger.nameOf(run.id)} ${shown()}`);
      for (const value of [got.value].flat()) if (value?.event) taken.add(value.event);
    }
  }
}
