import { isDeepStrictEqual } from "node:util";
import { parseDuration } from "../../lib/rules/duration.ts";
import { CALL_TAGS } from "./code.ts";
import { cancelsOf, TOLERANCE_MS } from "./ledger.ts";
import { DEBOUNCE_PERIOD, leavesOf } from "./programs.ts";
import { asJson } from "./reference.ts";

// How a run may end, given what its function did. Each rule gives nothing, or the promise that was broken.

const statusAt = (run, turn) => run.ends.findLast((end) => end.turn <= turn)?.view.status;

function callsVerdict({ ledger, run }) {
  const { call, hasHugeCall } = run.start ?? {};
  if (hasHugeCall) return "a call past a limit fails";
  if (!call) return undefined;
  const [loop, sequel] = ["loop", "sequel"].map((name) => ledger.childrenOf(run.id, name));
  const tags = loop.map(({ view }) => view.reqBody.tag).sort();
  if (!isDeepStrictEqual(tags, CALL_TAGS) || sequel.length !== Number(call.hasSequel))
    return ledger.programs.some(({ isRemoved }) => isRemoved) ? undefined : "each call starts once";
  const needed = [...(call.onFailure === "continue" ? [] : loop), ...sequel];
  if (needed.some(({ view }) => view.status !== "succeeded")) return "a child that did not succeed is no success";
}

/** The attempts that threw since a step last newly finished, or since the run last ended. */
function failuresInARow({ run, end, passes }) {
  const since = run.ends[run.ends.indexOf(end) - 1]?.turn ?? 0;
  const finished = new Set();
  let count = 0;
  for (const pass of passes) {
    const known = finished.size;
    for (const { op, got } of pass.asks) if (got && !got.error && op.op !== "send") finished.add(op.id);
    if (finished.size > known) count = 0;
    if (pass.end?.error && pass.turn > since) count++;
  }
  return count;
}

function thrownVerdict(state, pass) {
  const { ledger, run, end } = state;
  const { name, message, stack } = end.view.error;
  if (name === "AggregateError" && !/ECONNREFUSED/.test(message + stack + JSON.stringify(end.view.error)))
    return "an error keeps its meaning";
  // Only the error of its own work is worth another attempt.
  const leaves = leavesOf(pass.asks.at(-1).op);
  if (name === "FatalError" || leaves.some(({ fn, result, retry }) => fn || result || retry)) return undefined;
  const versions = ledger.versionsOf(run.view.functionName);
  const count = failuresInARow(state);
  const attempts = versions.map((program) => (run.start?.retry ?? program).attempts);
  if (count < Math.min(...attempts)) return "attempts count failures in a row";
  // Steps side by side finish unseen.
  const isPlain = versions.every(({ ops }) => ops.every(({ of, caught }) => !of && !caught));
  if (count > Math.max(...attempts) && isPlain && ledger.actsOn(run.id, "retry").length === 0)
    return "a run has no more attempts than it says";
}

function inputVerdict({ ledger, run, end, passes }) {
  const retriedIn = ledger.actsOn(run.id, "retry").findLast(({ turn }) => turn < end.turn)?.turn ?? 0;
  if (!ledger.versionsOf(run.view.functionName).some(({ schema }) => schema)) return "a run fails only for a reason";
  const last = passes.at(-1);
  if (last && !last.end && last.turn > retriedIn) return "replay judges nothing again";
}

/** Whether the run had this deadline, and it had passed. */
function hasPassed({ ledger, run, end }, option, since) {
  const spans = [run.start ?? {}, ...ledger.versionsOf(run.view.functionName)].flatMap((each) => each[option] ?? []);
  return (
    spans.length > 0 && Date.parse(end.view.finishedAt) > Date.parse(since) + parseDuration(spans[0]) - TOLERANCE_MS
  );
}

/** Whether the function had this option, and another run that could take this one's place. */
function hadRival({ ledger, run: { view } }, hasOption, isNear = () => true) {
  const isRival = (other) =>
    other.id !== view.id && other.functionName === view.functionName && other.user === view.user;
  const mayBeUnseen = ledger.acts.some(({ kind }) => kind === "delete");
  const rivals = [...ledger.runs.values()].map((run) => run.view).filter(isRival);
  return ledger.versionsOf(view.functionName).some(hasOption) && (rivals.some(isNear) || mayBeUnseen);
}

function wasDebounced(state) {
  const isInPeriod = ({ createdAt }) => {
    const laterMs = Date.parse(createdAt) - Date.parse(state.run.view.createdAt);
    return laterMs > -TOLERANCE_MS && laterMs < parseDuration(DEBOUNCE_PERIOD) + TOLERANCE_MS;
  };
  return hadRival(state, ({ debounce }) => debounce, isInPeriod);
}

const ENDS = {
  succeeded(state) {
    const { end, run, passes } = state;
    if (run.ends.at(-1) !== end || !run.view.finishedAt) return "a success is final";
    const isOwn = (pass) => isDeepStrictEqual(asJson(pass.end?.value), end.view.result);
    return passes.some(isOwn) ? callsVerdict(state) : "a run's result is what its function returned";
  },
  failed(state) {
    const { ledger, run, end, passes } = state;
    if (end.view.error.name === "DeadlineExceeded" && hasPassed(state, "finishWithin", end.view.startedAt))
      return undefined;
    const last = passes.findLast((pass) => pass.end);
    if (last?.end.error?.name === end.view.error.name) return thrownVerdict(state, last);
    if (ledger.programs.some(({ isRemoved, name }) => isRemoved && end.view.error.message.includes(name)))
      return undefined;
    if (run.view.callName === "huge" || (last?.end.value && run.start?.hasHugeCall))
      return /limit/i.test(end.view.error.message) ? undefined : "a call past a limit fails";
    const calls = ["loop", "sequel"].flatMap((name) => ledger.childrenOf(run.id, name));
    const mayCount = (child) =>
      statusAt(child, Infinity) !== "succeeded" || child.ends.length > 1 || ledger.actsOn(child.id, "retry").length > 0;
    if (last?.end.value && calls.some(mayCount)) return undefined;
    return end.view.error.name === "InvalidInput" ? inputVerdict(state) : "a run fails only for a reason";
  },
  cancelled(state) {
    const { ledger, run, workflow } = state;
    const line = ledger.lineOf(run.id).map((id) => ledger.runs.get(id));
    // A parent that ends cancels the children that it no longer awaits.
    const isLeftBehind = ({ view }) => {
      const parent = ledger.runs.get(view.parentId);
      const wasAwaited = ({ asks }) => asks.some(({ op }) => op.id === view.callName);
      const wasEdited = parent && new Set(ledger.versionsOf(parent.view.functionName)).size > 1;
      return parent && (wasEdited || !ledger.passesOf(parent.id).some(wasAwaited) || parent.ends.length > 0);
    };
    const retriedAt = ledger.acts.findLast(
      (act) =>
        act.kind === "retry" && act.runId === run.id && act.at < Date.parse(state.end.view.finishedAt) - TOLERANCE_MS,
    )?.at;
    const hasReason =
      cancelsOf(ledger, run.view).some(({ at }) => at > (retriedAt ?? Date.parse(run.view.createdAt)) - TOLERANCE_MS) ||
      ledger.actsOn(run.id, "cancel").length > 0 ||
      hadRival(state, ({ singleton }) => singleton?.mode === "cancel") ||
      (workflow?.overlap === "cancel" && line.at(-1)?.view.workflowName) ||
      line.some((each) => each && isLeftBehind(each));
    return hasReason ? undefined : "a run is cancelled only for a reason";
  },
  skipped(state) {
    const { view } = state.end;
    const hasReason =
      view.callName === "sequel" ||
      (view.workflowName && /skip|queue/.test(state.workflow.overlap)) ||
      (view.error.name === "Debounced" && wasDebounced(state)) ||
      (view.error.name === "Singleton" && hadRival(state, ({ singleton }) => /skip|queue/.test(singleton?.mode))) ||
      (view.error.name === "Expired" && state.passes.length === 0 && hasPassed(state, "startWithin", view.createdAt));
    return hasReason ? undefined : "a run is skipped only for a reason";
  },
};

export function judgeEnds({ ledger, workflow }, run) {
  for (const end of run.ends) {
    const passes = ledger.passesOf(run.id).filter(({ turn }) => turn < end.turn);
    const { status, error } = end.view;
    const verdict = ENDS[status]({ ledger, workflow, run, end, passes });
    const why = error ? ` with ${error.name}: ${error.message}` : "";
    ledger.require(!verdict, verdict, () => `${ledger.nameOf(run.id)} ended ${status}${why}`);
  }
}
