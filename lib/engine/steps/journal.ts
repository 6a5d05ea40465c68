import { setImmediate as nextTurn } from "node:timers/promises";
import type { Lease } from "../attempt/lease.ts";
import { scope } from "../attempt/scope.ts";
import type { Engine } from "../engine.ts";
import { partsList } from "../runs/lists.ts";
import { runFolder } from "../runs/record.ts";
import { insist } from "../storage/insist.ts";
import { storePayload } from "../storage/payloads.ts";
import { replayedError, storedError } from "./errors.ts";
import { History } from "./history.ts";
import { type StepRecord, saveStep, stepKey } from "./record.ts";
import { StepPromise, watchRaces } from "./step-promise.ts";
import { Turns } from "./turns.ts";

/** A result is JSON text. `at` is when a wait really ended, which may be long before the run woke. */
type End = { at?: number } & (
  | { result: string; described?: Pick<StepRecord, "event" | "eventId">; afterwards?: () => Promise<unknown> }
  | { thrown: unknown }
);

/** How far a step has come. `notNow` leaves it to a fresh invocation. */
export type Progress = End | { waits: Pick<StepRecord, "wakeAt" | "event"> } | { notNow: true };

/** Takes a step as far as it can go. If it throws, Cog or AWS is at fault, and the function is not told. */
export type Advance = (id: string, stored: StepRecord | undefined) => Promise<Progress>;

/** Why the function cannot go on in this invocation. Without `until`, only a wake ends the wait. */
export type Halt = { type: "suspended"; until?: number } | { type: "threw"; error: unknown };

interface Open extends Pick<StepRecord, "id" | "type" | "after" | "startedAt"> {
  stored: StepRecord | undefined;
  advance: Advance;
  resolve(value: unknown): void;
  reject(error: unknown): void;
  isAwaited(): boolean;
}

/**
 * A run's steps during one invocation: replays the finished ones, advances the rest, and says when to suspend.
 * A waiting step's promise never settles, so no `catch` or `finally` of the function sees a suspension.
 */
export class Journal {
  readonly halted: Promise<Halt>;
  /** This invocation goes on with an attempt that an earlier one began. */
  readonly isResumed: boolean;
  /** The events that the function has been given so far, each with how many came before it. */
  readonly seenEvents = new Map<string, number>();
  /** The errors that it has been given, each with its step's key. */
  readonly errors = new Map<unknown, string>();
  readonly #engine: Engine;
  readonly #lease: Lease;
  readonly #halt: (halt: Halt) => void;
  readonly #history: History;
  readonly #waiting = new Map<Open, { until?: number; cancel?: () => void }>();
  readonly #busy = new Set<Promise<unknown>>();
  /** Of `#busy`, the calls of `ctx` outside steps. */
  readonly #calls = new Set<Promise<unknown>>();
  readonly #turns = new Turns((turn) =>
    this.#calls.size > 0 && this.#history.hasUnaskedBefore(turn) ? Promise.race(this.#calls) : undefined,
  );
  /** Stored waits that are being looked at, and those found to be over, which get their turns together. */
  readonly #looks = new Set<Open>();
  readonly #ripe: [Open, End][] = [];
  #lastTurn: number;
  #undelivered = 0;
  #isClosed = false;

  constructor(engine: Engine, lease: Lease, steps: StepRecord[]) {
    const { promise, resolve } = Promise.withResolvers<Halt>();
    this.halted = promise;
    this.#halt = resolve;
    this.#engine = engine;
    this.#lease = lease;
    this.#history = new History(engine, lease.run, steps);
    this.#lastTurn = this.#history.lastTurn;
    this.isResumed = lease.run.resumes === lease.run.attempt;
  }

  /** The function is going over code that it has been through in this attempt. */
  get isReplaying(): boolean {
    const isBehind = (this.#history.hasUnasked || this.#undelivered > 0) && this.#lastTurn === this.#history.lastTurn;
    return this.isResumed && isBehind && !this.#isClosed && !scope.getStore()?.inside;
  }

  /** The run is not suspended, nor its outcome recorded, while this call of `ctx` is under way. */
  trackCall<Value>(call: Promise<Value>): Promise<Value> {
    this.#track(call, scope.getStore()?.inside ? undefined : this.#calls);
    return call;
  }

  /** Starts no more steps, and waits for what is under way. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const { cancel } of this.#waiting.values()) cancel?.();
    while (this.#busy.size > 0) await Promise.all(this.#busy);
  }

  /** `prepare` checks the step's arguments. What it throws, the function gets. */
  step<Value>(id: string, type: StepRecord["type"], prepare: () => Advance): Promise<Value> {
    watchRaces();
    const promise: StepPromise<Value> = new StepPromise<Value>((resolve, reject) => {
      const stored = this.#history.ask(id, type);
      const begun = { id, type, stored, after: this.#turns.reached, startedAt: this.#engine.clock.now() };
      const open = { ...begun, advance: prepare(), resolve, reject, isAwaited: () => promise.isAwaited } as Open;
      if (stored && this.#history.isFinal(stored)) this.#replay(open, stored);
      else this.#advance(open);
    });
    promise.ignoreUnhandled();
    promise.onFollowed = () => void this.#suspendIfIdle();
    return promise;
  }

  #track(work: Promise<unknown>, alsoIn?: Set<Promise<unknown>>): void {
    const done = (): void => {
      this.#busy.delete(settled);
      alsoIn?.delete(settled);
      void this.#suspendIfIdle();
    };
    const settled = work.then(done, done);
    this.#busy.add(settled);
    alsoIn?.add(settled);
  }

  #replay(open: Open, stored: StepRecord): void {
    this.#undelivered++;
    const ready = this.#outcomeOf(open, stored).then((deliver) => () => {
      this.#undelivered--;
      deliver();
    });
    this.#hand(stored.turn ?? 0, ready);
  }

  #hand(turn: number, ready: Promise<() => void>): void {
    const orFail = ready.catch((error: unknown) => () => this.#halt({ type: "threw", error }));
    this.#track(this.#turns.add(turn, orFail));
  }

  /** From what is stored, the first time too, so that the function sees no difference on replay. */
  async #outcomeOf(open: Open, step: StepRecord): Promise<() => void> {
    const { error, eventId, sk } = step;
    if (error) {
      const thrown = replayedError(error);
      this.errors.set(thrown, sk);
      return () => open.reject(thrown);
    }
    const text = await this.#history.read(step);
    return () => {
      if (eventId && !this.seenEvents.has(eventId)) this.seenEvents.set(eventId, this.seenEvents.size);
      open.resolve(open.type === "sleep" ? undefined : JSON.parse(text));
    };
  }

  #advance(open: Open): void {
    if (this.#isClosed) return;
    this.#waiting.delete(open);
    if (open.stored?.status === "waiting") this.#looks.add(open);
    const work = async (): Promise<void> => {
      const progress = this.#lease.isLost ? { notNow: true as const } : await open.advance(open.id, open.stored);
      const wasLook = this.#looks.delete(open);
      if ("notNow" in progress) this.#waiting.set(open, { until: 0 });
      else if ("waits" in progress) await this.#wait(open, progress.waits);
      else if (wasLook) this.#ripe.push([open, progress]);
      else this.#end(open, progress);
      if (this.#looks.size > 0) return;
      for (const ripe of this.#ripe.splice(0).sort(([, a], [, b]) => (a.at ?? 0) - (b.at ?? 0))) this.#end(...ripe);
    };
    this.#track(work().catch((error: unknown) => this.#halt({ type: "threw", error })));
  }

  #save(open: Open, state: Partial<StepRecord> & Pick<StepRecord, "status">): Promise<StepRecord> {
    const { run } = this.#lease;
    const { id, type, stored, after, startedAt } = open;
    const order = stored?.order ?? this.#engine.newOrder(startedAt);
    const place = { pk: run.pk, sk: stepKey(id), parentKey: partsList("steps", run.id), order };
    const begun = stored?.status === "waiting" ? stored : { ...place, id: JSON.stringify(id), type, after, startedAt };
    this.#lease.wroteParts = true;
    return insist(this.#engine, () => saveStep(this.#engine, { ...begun, ...state, attempt: run.attempt }, stored));
  }

  async #wait(open: Open, waits: Pick<StepRecord, "wakeAt" | "event">): Promise<void> {
    const stored =
      open.stored?.status === "waiting" ? open.stored : await this.#save(open, { status: "waiting", ...waits });
    open.stored = stored;
    if (stored.status !== "waiting") return this.#replay(open, stored);
    const { clock } = this.#engine;
    const { wakeAt } = stored;
    // Other steps may keep this invocation going for longer than the wait.
    const endsHere = wakeAt !== undefined && wakeAt < this.#lease.run.state.leaseUntil && !this.#isClosed;
    const cancel = endsHere ? clock.alarm(wakeAt - clock.now() + 1, () => this.#advance(open)) : undefined;
    this.#waiting.set(open, { until: wakeAt, cancel });
  }

  #end(open: Open, end: End): void {
    const engine = this.#engine;
    const finished = { turn: ++this.#lastTurn, finishedAt: engine.clock.now() };
    const store = async (): Promise<StepRecord> => {
      if ("thrown" in end)
        return this.#save(open, { ...finished, status: "failed", error: storedError(engine, end.thrown) });
      const result = await insist(engine, () => storePayload(engine, runFolder(this.#lease.run.id), end.result));
      const saved = await this.#save(open, { ...finished, status: "succeeded", result, ...end.described });
      await end.afterwards?.();
      return saved.result === result ? { ...saved, result: end.result } : saved;
    };
    this.#hand(
      finished.turn,
      store().then((saved) => this.#outcomeOf(open, saved)),
    );
  }

  async #suspendIfIdle(): Promise<void> {
    if (this.#busy.size > 0 || this.#waiting.size === 0) return;
    await nextTurn();
    if (this.#busy.size > 0 || this.#isClosed || !this.#waiting.keys().some((open) => open.isAwaited())) return;
    const until = this.#waiting
      .values()
      .reduce((first, wait) => Math.min(first, wait.until ?? first), Number.POSITIVE_INFINITY);
    this.#halt({ type: "suspended", until: Number.isFinite(until) ? until : undefined });
  }
}
