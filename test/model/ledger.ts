import { isDeepStrictEqual } from "node:util";
import { MINUTE } from "../../lib/rules/duration.ts";
import { CANCEL_ON, leavesOf } from "./programs.ts";

/** The docs take clocks to be within 5 s of each other. */
export const TOLERANCE_MS = 5000;
/** Enough for a cancel to reach all descendants, by the sweeper if need be. */
export const MOMENTS_MS = 3 * MINUTE;

/** Each time that these passes came to the step. */
export const asksOf = (passes, stepId) =>
  passes.flatMap(({ asks }) => asks.flatMap(({ op }) => leavesOf(op))).filter(({ id }) => id === stepId);

/** Whether the event is for this run's user. */
export const reaches = ({ user }, view) => user === undefined || user === view.user;

/** The events that fit the run's `cancelOn`. */
export function cancelsOf(ledger, view) {
  const fits = (event) =>
    event.name === CANCEL_ON.event && event.key === CANCEL_ON.key(view.reqBody ?? {}) && reaches(event, view);
  return ledger.versionsOf(view.functionName)[0]?.cancelOn ? ledger.events.filter(fits) : [];
}

/**
 * All that was seen from outside the engine: by the functions, and by the operator. Each entry has its instant `at` on
 * the true clock, and its `turn` among all entries.
 */
export class Ledger {
  /** Each call of a function, with the operations that it asked for, what each gave, and how it ended. */
  passes = [];
  /** Each time that the body of a `step.run` ran. */
  works = [];
  /** Each time that a step's `undo` ran. */
  undos = [];
  /** The operator's and the functions'. Each has `storedAt` once it was accepted. */
  events = [];
  /** Each callback's address, with the `answers` that it accepted. */
  links = [];
  /** The story's actions, as they were reached. */
  actions = [];
  /** What came of them that bears on runs. */
  acts = [];
  /** Each version of each function that was deployed. */
  programs = [];
  /** By id: the API's latest `view`, `seen` for the first, `ends`, and `gone` once it was no more. */
  runs = new Map();
  /** The promises that were broken. */
  faults = [];
  #turn = 0;
  #world;

  constructor(world, isSkewed) {
    this.isSkewed = isSkewed;
    this.#world = world;
  }

  stamp(fields = {}) {
    return { ...fields, at: this.#world.now, turn: ++this.#turn };
  }

  note(list, fields) {
    const entry = this.stamp(fields);
    list.push(entry);
    return entry;
  }

  require(holds, promise, detail) {
    if (!holds) this.faults.push({ promise, detail: detail() });
  }

  /** Takes in a run as the API showed it. */
  see(view) {
    const run = this.runs.get(view.id) ?? { id: view.id, number: this.runs.size + 1, seen: this.stamp(), ends: [] };
    run.isReborn ||= run.view && (run.gone || run.view.createdAt !== view.createdAt);
    this.runs.set(view.id, Object.assign(run, { view, gone: undefined }));
    const last = run.ends.at(-1)?.view;
    if (view.finishedAt && (view.finishedAt !== last?.finishedAt || view.status !== last.status))
      this.note(run.ends, { view });
    return run;
  }

  /** An idempotency key or a backfill gives a run that is gone a second life under its id. The two cannot be told apart. */
  forgetReborn() {
    const ids = new Set(this.runs.keys().filter((id) => this.lineOf(id).some((each) => this.runs.get(each)?.isReborn)));
    const isKept = ({ runId }) => !ids.has(runId);
    this.passes = this.passes.filter(isKept);
    this.works = this.works.filter(isKept);
    this.undos = this.undos.filter(isKept);
    for (const id of ids) Object.assign(this.runs.get(id), { ends: [], gone: undefined });
  }

  get present() {
    return [...this.runs.values()].filter(({ gone }) => !gone);
  }

  passesOf(id) {
    return this.passes.filter(({ runId }) => runId === id);
  }

  worksOf(id, stepId) {
    return this.works.filter(({ runId, op }) => runId === id && op.id === stepId);
  }

  undosOf(id, stepId) {
    return this.undos.filter(({ runId, op }) => runId === id && op.id === stepId);
  }

  childrenOf(id, callName) {
    return [...this.runs.values()].filter(({ view }) => view.parentId === id && view.callName === callName);
  }

  versionsOf(name) {
    return this.programs.filter((program) => program.name === name);
  }

  /** The function's option, if it had the same in all its versions. */
  steadily(name, option) {
    const [first, ...rest] = this.versionsOf(name).map((program) => program[option]);
    return rest.every((each) => isDeepStrictEqual(each, first)) ? first : undefined;
  }

  /** The run's id, and those of its ancestors. */
  lineOf(id) {
    const parentId = this.runs.get(id)?.view.parentId;
    return [id, ...(parentId ? this.lineOf(parentId) : [])];
  }

  /** The retries, cancels or deletes that may have reached this run. */
  actsOn(id, kind) {
    const line = this.lineOf(id);
    return this.acts.filter((act) => act.kind === kind && (!act.runId || line.includes(act.runId)));
  }

  /** A function that was stopped may still be running, and a retry by hand heeds no loop's limit and no overlap. */
  isUndisturbed({ runId }) {
    const wasStopped = ({ view }) => view.status === "cancelled" || view.error?.name === "DeadlineExceeded";
    return this.actsOn(runId, "retry").length === 0 && this.runs.get(runId)?.ends.some(wasStopped) === false;
  }

  nameOf(id) {
    const run = this.runs.get(id);
    return run ? `${run.view.functionName}#${run.number}` : id;
  }
}
