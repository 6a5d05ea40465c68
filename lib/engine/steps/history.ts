import { checkCount, LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import { checkText } from "../../rules/text.ts";
import type { Standing } from "../attempt/run-stream.ts";
import { scope } from "../attempt/scope.ts";
import type { Engine } from "../engine.ts";
import type { RunRecord } from "../runs/record.ts";
import { insist } from "../storage/insist.ts";
import { bytesOf, isInS3, payloadText } from "../storage/payloads.ts";
import { type StepRecord, stepKey, undoKey } from "./record.ts";

// One read of S3 after the other would use up the function's time in a run of thousands of steps.
const READ_AHEAD = 32;
const READ_AHEAD_BYTES = 16 * 1024 * 1024;

/**
 * What a journal is for. "work" is an attempt. To undo a run, "recall" takes the function through what is stored and
 * starts nothing, which brings the `undo`s to hand, and "undo" runs those as steps.
 */
export type Purpose = "work" | "recall" | "undo";

/** The steps that earlier invocations stored, and which of them the function has come to in this one. */
export class History {
  readonly lastTurn: number;
  /** The latest attempt in which a step finished. */
  readonly progressedIn: number;
  readonly #engine: Engine;
  readonly #purpose: Purpose;
  /** By sort key, steps and undos, as the invocation found them. */
  readonly #all: Map<string, StepRecord>;
  /** Steps that the function no longer comes to count too, or ids that differ in each attempt would never end. */
  #count: number;
  readonly #run: RunRecord;
  /** By turn. */
  readonly #unasked: Map<string, StepRecord>;
  readonly #asked = new Set<string>();
  /** The function began some step after it was given this turn. */
  readonly #builtOn: number;
  /** Results in S3 that are not being read yet, last turn first. */
  readonly #unread: StepRecord[];
  readonly #reads = new Map<StepRecord, Promise<string>>();

  constructor(engine: Engine, run: RunRecord, all: StepRecord[], purpose: Purpose) {
    const steps = all.filter(({ type }) => (type === "undo") === (purpose === "undo"));
    const inTurn = steps.toSorted((a, b) => (a.turn ?? 0) - (b.turn ?? 0));
    this.#engine = engine;
    this.#run = run;
    this.#purpose = purpose;
    this.#all = new Map(all.map((step) => [step.sk, step]));
    this.#count = steps.length;
    this.progressedIn = steps.reduce(
      (latest, { status, attempt }) => (status === "succeeded" ? Math.max(latest, attempt) : latest),
      0,
    );
    this.#unasked = new Map(inTurn.map((step) => [step.sk, step]));
    this.#unread = inTurn.filter(({ result }) => isInS3(result)).reverse();
    this.#builtOn = steps.reduce((highest, { after }) => Math.max(highest, after), 0);
    this.lastTurn = inTurn.at(-1)?.turn ?? 0;
  }

  get hasUnasked(): boolean {
    return this.#unasked.size > 0;
  }

  hasUnaskedBefore(turn: number): boolean {
    return this.#unasked.values().some((step) => (step.turn ?? turn) < turn);
  }

  keyOf(id: string): string {
    const step = this.#all.get(stepKey(id));
    return this.#purpose === "undo" && step ? undoKey(step) : stepKey(id);
  }

  hasSucceeded(id: string): boolean {
    return this.#all.get(stepKey(id))?.status === "succeeded";
  }

  isUndone(step: StepRecord): boolean {
    return step.type === "run" && this.#all.get(undoKey(step))?.status === "succeeded";
  }

  /** Checks the id of a step that the function has come to, and gives what is stored of it. */
  ask(id: string, type: StepRecord["type"]): StepRecord | undefined {
    const name = JSON.stringify(checkText("A step's id", id, 256));
    const inside = scope.getStore()?.inside;
    if (inside) throw new Refusal(400, `Step ${name} is inside ${inside}, where steps cannot be used`);
    if (this.#asked.has(id)) {
      throw new Refusal(400, `Two steps have the id ${name}. Give each its own, in a loop for instance with the index`);
    }
    this.#asked.add(id);
    const stored = this.#unasked.get(this.keyOf(id));
    if (!stored && type !== "undo") checkCount("Steps in a run", ++this.#count, LIMITS.steps);
    if (stored && stored.type !== type) {
      throw new Refusal(
        400,
        `Step ${name} was a step.${stored.type} when this run first came to it, and is a step.${type} now. Give it a new id`,
      );
    }
    if (stored) this.#unasked.delete(stored.sk);
    return stored;
  }

  /**
   * A failure stands for the rest of its attempt, so that a replay takes the same path. It stands after that too if
   * the function caught it and went on to other steps, such as a fallback, unless it then failed an attempt over it.
   * A step that has spent attempts of its own gets no more until a retry by hand.
   */
  isFinal(step: StepRecord): boolean {
    const { status, attempt, round, turn = 0, sk } = step;
    if (status === "waiting" || this.#purpose === "recall") return status !== "waiting";
    if (status === "succeeded") return !this.isUndone(step);
    if (round === (this.#run.round ?? 0)) return true;
    if (this.#purpose === "undo") return false;
    const { blame } = this.#run;
    const isBlamed = blame !== undefined && attempt <= blame.attempt && sk === (blame.step ?? sk);
    return attempt >= this.#run.attempt || (turn <= this.#builtOn && !isBlamed);
  }

  /**
   * The latest attempt that got further than the one before it, given the steps that the function has `met` in this
   * one. Where ids differ in each attempt, a finished step only takes the place of one that is now passed over.
   */
  furthestAttempt(met: readonly StepRecord[]): number | undefined {
    const attemptsOf = (steps: Iterable<StepRecord>): Set<number> =>
      new Set([...steps].flatMap(({ status, attempt }) => (status === "succeeded" ? attempt : [])));
    let { attempt } = this.#run;
    if (!attemptsOf(met).has(attempt)) return undefined;
    const passedOver = attemptsOf(this.#unasked.values());
    const recovered = attemptsOf(met.filter(({ tries }) => tries !== undefined));
    while (passedOver.has(attempt - 1) && !recovered.has(attempt)) attempt--;
    return attempt;
  }

  /** What a new attempt builds on. That ends at the first outcome that it will not be given again. */
  standing(): Standing {
    const finished = [...this.#all.values()].filter(({ type, status }) => type !== "undo" && status !== "waiting");
    const { stands = [], falls = [] } = Object.groupBy(finished, (step) => (this.isFinal(step) ? "stands" : "falls"));
    const last = stands.reduce((highest, { turn = 0 }) => Math.max(highest, turn), 0);
    return {
      steps: stands.map(({ id }) => JSON.parse(id)),
      turn: falls.reduce((lowest, { turn = 0 }) => Math.min(lowest, turn), last),
    };
  }

  /** JSON text of a step's result. */
  read(step: StepRecord): Promise<string> {
    const text = this.#reads.get(step) ?? this.#read(step);
    if (!isInS3(step.result)) return text;
    this.#reads.delete(step);
    let bytes = this.#reads.keys().reduce((sum, { result }) => sum + bytesOf(result), 0);
    while (this.#reads.size < READ_AHEAD && bytes < READ_AHEAD_BYTES) {
      const next = this.#unread.pop();
      if (!next) break;
      if (!this.#unasked.has(next.sk)) continue;
      const ahead = this.#read(next);
      // Whoever comes to it sees the failure.
      ahead.catch(() => {});
      this.#reads.set(next, ahead);
      bytes += bytesOf(next.result);
    }
    return text;
  }

  #read({ result = "null" }: StepRecord): Promise<string> {
    return insist(this.#engine, () => payloadText(this.#engine, result));
  }
}
