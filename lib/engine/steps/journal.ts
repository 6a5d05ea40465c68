import { setImmediate as nextTurn } from "node:timers/promises";
import type { Lease } from "../attempt/lease.ts";
import { scope } from "../attempt/scope.ts";
import type { Engine } from "../engine.ts";
import { replayedError } from "./errors.ts";
import { quietly } from "./followers.ts";
import { History, type Purpose } from "./history.ts";
import { Inbox } from "./inbox.ts";
import { Open } from "./open.ts";
import type { Advance, End, Prepare } from "./progress.ts";
import { watchRaces } from "./races.ts";
import type { StepRecord } from "./record.ts";
import { Turns } from "./turns.ts";

/** Why the function cannot go on in this invocation. Without `until`, only a wake ends the wait. */
export type Halt = { type: "suspended"; until?: number } | { type: "threw"; error: unknown };

/** Oldest first. Events of one millisecond have their order in their ids. */
function byEnd([, a]: [Open, End], [, b]: [Open, End]): number {
  const [first, second] = [a, b].map(({ described }) => described?.eventId ?? "~") as [string, string];
  return (a.at ?? 0) - (b.at ?? 0) || Number(first > second) - Number(first < second);
}

/**
 * A run's steps during one invocation: replays the finished ones, advances the rest, and says when to suspend.
 * A waiting step's promise never settles, so no `catch` or `finally` of the function sees a suspension.
 */
export class Journal {
  readonly halted: Promise<Halt>;
  /** This invocation goes on with an attempt that an earlier one began. */
  readonly isResumed: boolean;
  /** Hears when the function first comes to a step. */
  onFirstStep?: () => Promise<void>;
  readonly history: History;
  readonly inbox: Inbox;
  /** The errors that the function has been given, each with its step's key. */
  readonly errors = new Map<unknown, string>();
  readonly #engine: Engine;
  readonly #lease: Lease;
  readonly #purpose: Purpose;
  readonly #halt: (halt: Halt) => void;
  readonly #waiting = new Map<Open, { until?: number; cancel?: () => void }>();
  /** Waits for events that the function does not await, each with what goes on once it does. */
  readonly #aside = new Map<Open, () => void>();
  readonly #busy = new Set<Promise<unknown>>();
  /** Of `#busy`, the calls of `ctx` outside steps. */
  readonly #calls = new Set<Promise<unknown>>();
  readonly #turns = new Turns((turn) =>
    this.#calls.size > 0 && this.history.hasUnaskedBefore(turn) ? Promise.race(this.#calls) : undefined,
  );
  /** Waits that are being looked at, and those found to be over, which get their turns together. */
  readonly #looks = new Set<Open>();
  readonly #ripe: [Open, End][] = [];
  readonly #opened: Open[] = [];
  #lastTurn: number;
  #undelivered = 0;
  #usesSteps: boolean;
  #isClosed = false;

  constructor(engine: Engine, lease: Lease, steps: StepRecord[], purpose: Purpose = "work") {
    const { promise, resolve } = Promise.withResolvers<Halt>();
    this.halted = promise;
    this.#halt = resolve;
    this.#engine = engine;
    this.#lease = lease;
    this.#purpose = purpose;
    this.history = new History(engine, lease.run, steps, purpose);
    this.inbox = new Inbox(engine, lease.run, steps);
    this.#lastTurn = this.history.lastTurn;
    this.#usesSteps = steps.length > 0;
    this.isResumed = lease.run.resumes === lease.run.attempt;
    lease.progressedIn = this.history.progressedIn;
  }

  /** The function is going over code that it has been through in this attempt. */
  get isReplaying(): boolean {
    if (scope.getStore()?.inside) return false;
    const isBehind = (this.history.hasUnasked || this.#undelivered > 0) && this.#lastTurn === this.history.lastTurn;
    return this.#purpose === "recall" || (this.isResumed && isBehind && !this.#isClosed);
  }

  /** The last that the function has been given. */
  get turn(): number {
    return this.#turns.reached;
  }

  /** The steps that the function has come to, as they are stored now, and the keys of those that it awaits. */
  get known(): { steps: StepRecord[]; awaited: Set<string | undefined> } {
    const awaited = this.#waiting.keys().filter((open) => open.isAwaited());
    return {
      steps: this.#opened.flatMap(({ stored }) => stored ?? []),
      awaited: new Set(awaited.map(({ stored }) => stored?.sk)),
    };
  }

  /** Call it as the function, before that starts. */
  watch(): void {
    watchRaces({ usesSteps: () => this.#usesSteps, onLoss: (loser) => this.inbox.onLoss(loser) });
  }

  /** Ends when the function has been given every stored outcome that it has come to. */
  caughtUp(): Promise<void> {
    return this.#turns.caughtUp(this.history.lastTurn);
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

  step<Value>(id: string, type: StepRecord["type"], prepare: Prepare): Promise<Value> {
    this.#usesSteps = true;
    let open: Open;
    try {
      const stored = this.history.ask(id, type);
      const life = (stored?.life ?? 0) + (stored && this.history.isUndone(stored) ? 1 : 0);
      const place = { id, type, sk: this.history.keyOf(id), after: this.#turns.reached, life };
      open = new Open(this.#engine, this.#lease, place, stored);
    } catch (error) {
      const refused = Promise.reject(error);
      refused.catch(() => {});
      return refused;
    }
    if (this.#opened.push(open) === 1 && this.onFirstStep) this.#track(this.onFirstStep());
    open.link.onFollowed = () => this.#onFollowed(open);
    if (open.stored && this.history.isFinal(open.stored)) this.#replay(open, open.stored);
    else if (this.#purpose === "recall") this.#waiting.set(open, {});
    else this.#advance(open, this.#prepared(open, prepare));
    return open.outcome.promise as Promise<Value>;
  }

  /** A refusal is saved as any failure is, so that a replay takes the same path, whatever the time is then. */
  #prepared({ stored }: Open, prepare: Prepare): Advance {
    try {
      return prepare(stored?.status === "waiting" ? stored : undefined);
    } catch (thrown) {
      return async () => ({ thrown });
    }
  }

  #onFollowed(open: Open): void {
    const goOn = this.#aside.get(open);
    if (goOn && open.isAwaited()) {
      this.#aside.delete(open);
      goOn();
    }
    void this.#suspendIfIdle();
  }

  #track(work: Promise<unknown>, alsoIn?: Set<Promise<unknown>>): void {
    const done = (): void => {
      this.#busy.delete(settled);
      alsoIn?.delete(settled);
      void this.#suspendIfIdle();
    };
    const settled = quietly(work, done, done);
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
    const { error, eventId, sk, turn = 0 } = step;
    const thrown = step.status === "failed" && replayedError(error ?? "{}");
    const text = thrown ? "" : await this.history.read(step);
    if (thrown) this.errors.set(thrown, sk);
    const deliver = (): void => {
      if (open.type === "waitForEvent" && !open.isAwaited()) {
        this.#aside.set(open, () => this.#hand(turn, Promise.resolve(deliver)));
        return;
      }
      this.inbox.handOver(eventId, open.link);
      if (thrown) open.outcome.reject(thrown);
      else open.outcome.resolve(open.type === "sleep" ? undefined : JSON.parse(text));
    };
    return deliver;
  }

  #advance(open: Open, advance: Advance): void {
    if (this.#isClosed) return;
    this.#waiting.get(open)?.cancel?.();
    this.#waiting.delete(open);
    this.#aside.delete(open);
    const isWait = open.type === "sleep" || open.type === "waitForEvent" || open.type === "waitForCallback";
    const runsCode = open.type === "run" || open.type === "undo";
    if (isWait || (!runsCode && open.stored?.status === "waiting")) this.#looks.add(open);
    const work = async (): Promise<void> => {
      // By then it shows whether the wait has lost its race.
      if (isWait) await this.caughtUp();
      const mayGoOn = runsCode || open.stored?.status !== "waiting" ? await this.#lease.mayGoOn() : !this.#lease.isLost;
      const isHeld = !mayGoOn || (isWait && this.#isClosed);
      const progress = isHeld ? { notNow: true as const } : await advance(open.id, open.stored, open);
      const wasLook = this.#looks.delete(open);
      if ("notNow" in progress) this.#waiting.set(open, { until: 0 });
      else if ("isSaved" in progress) this.#wait(open, advance);
      else if (!("waits" in progress)) wasLook ? this.#ripe.push([open, progress]) : this.#end(open, progress);
      if (this.#looks.size === 0) for (const ripe of this.#ripe.splice(0).sort(byEnd)) this.#end(...ripe);
      if (!("waits" in progress)) return;
      if (open.stored?.status !== "waiting") await open.note(progress.waits);
      this.#wait(open, advance, progress.isAside);
    };
    this.#track(work().catch((error: unknown) => this.#halt({ type: "threw", error })));
  }

  #wait(open: Open, advance: Advance, isAside = false): void {
    const { stored } = open;
    const again = (): void => this.#advance(open, advance);
    if (stored && stored.status !== "waiting") this.#replay(open, stored);
    else if (isAside) {
      this.#aside.set(open, again);
      this.#onFollowed(open);
    } else {
      const { time } = this.#engine;
      const until = stored?.wakeAt;
      // Other steps may keep this invocation going for longer than the wait.
      const endsHere = until !== undefined && until < this.#lease.run.state.leaseUntil && !this.#isClosed;
      this.#waiting.set(open, { until, cancel: endsHere ? time.alarm(until - time.now() + 1, again) : undefined });
    }
  }

  #end(open: Open, end: End): void {
    const turn = ++this.#lastTurn;
    this.#hand(
      turn,
      open.finish(end, turn).then((saved) => this.#outcomeOf(open, saved)),
    );
  }

  async #suspendIfIdle(): Promise<void> {
    if (this.#busy.size > 0 || this.#waiting.size === 0) return;
    await nextTurn();
    if (this.#busy.size > 0 || this.#isClosed || !this.#waiting.keys().some((open) => open.isAwaited())) return;
    const until = this.#waiting
      .entries()
      .filter(([open]) => open.type !== "waitForEvent" || open.isAwaited())
      .reduce((first, [, wait]) => Math.min(first, wait.until ?? first), Number.POSITIVE_INFINITY);
    this.#halt({ type: "suspended", until: Number.isFinite(until) ? until : undefined });
  }
}
