import type { Lease } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { runFolder } from "../runs/record.ts";
import { insist } from "../storage/insist.ts";
import { storePayload } from "../storage/payloads.ts";
import { storedError } from "./errors.ts";
import { isAwaited, type Link, linkOf, quietly, trace } from "./followers.ts";
import type { End, OpenStep } from "./progress.ts";
import { type StepRecord, saveStep } from "./record.ts";

type Place = Pick<StepRecord, "sk" | "type" | "after"> & { id: string; life: number };

/** A step that the function has come to: the promise that it was given, and the step's record. */
export class Open implements OpenStep {
  readonly id: string;
  readonly type: StepRecord["type"];
  readonly life: number;
  readonly link: Link;
  readonly outcome = Promise.withResolvers<unknown>();
  stored: StepRecord | undefined;
  readonly #engine: Engine;
  readonly #lease: Lease;
  readonly #place: Place;
  readonly #startedAt: number;
  readonly #order: string;

  constructor(engine: Engine, lease: Lease, place: Place, stored: StepRecord | undefined) {
    ({ id: this.id, type: this.type, life: this.life } = place);
    this.stored = stored;
    this.#engine = engine;
    this.#lease = lease;
    this.#place = place;
    this.#startedAt = engine.time.now();
    this.#order = stored?.order ?? engine.newOrder(this.#startedAt);
    const { promise } = this.outcome;
    // A step may fail before the function comes to await it, which must not end the process.
    void quietly(promise, undefined, () => {});
    trace(promise);
    this.link = linkOf(promise);
  }

  isAwaited(): boolean {
    return isAwaited(this.link);
  }

  async note(fields: Partial<StepRecord>): Promise<boolean> {
    return (await this.#save({ ...fields, status: "waiting" })).status === "waiting";
  }

  /** Gives the record with its result at hand, even if that went to S3. */
  async finish(end: End, turn: number): Promise<StepRecord> {
    const engine = this.#engine;
    const { run } = this.#lease;
    const finished = { ...end.described, turn, finishedAt: engine.time.now() };
    if ("thrown" in end)
      return this.#save({ ...finished, status: "failed", error: storedError(engine, end.thrown, end.isLast) });
    const result = await insist(engine, () => storePayload(engine, runFolder(run.id), end.result));
    const saved = await this.#save({ ...finished, status: "succeeded", result, error: undefined });
    this.#lease.progressedIn = run.attempt;
    await end.afterwards?.();
    return saved.result === result ? { ...saved, result: end.result } : saved;
  }

  async #save(state: Partial<StepRecord> & Pick<StepRecord, "status">): Promise<StepRecord> {
    const { run } = this.#lease;
    const { stored } = this;
    const { sk, type, after } = this.#place;
    const fresh = { pk: run.pk, sk, order: this.#order };
    const begun =
      stored?.status === "waiting"
        ? stored
        : { ...fresh, id: JSON.stringify(this.id), type, after, startedAt: this.#startedAt };
    const next = { ...begun, ...state, attempt: run.attempt, life: this.life || undefined };
    this.#lease.wroteParts = true;
    this.stored = await insist(this.#engine, () => saveStep(this.#engine, next, stored));
    return this.stored;
  }
}
