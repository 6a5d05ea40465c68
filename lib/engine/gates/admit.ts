import type { Engine } from "../engine.ts";
import { type RunRecord, type Slot, slotOf } from "../runs/record.ts";
import { lookAgain } from "../storage/hints.ts";
import { insist } from "../storage/insist.ts";
import { type Stop, waitForOverlap, waitForResume, waitForSingleton } from "./barriers.ts";
import { passDebounce } from "./debounce.ts";
import { applyRules } from "./deploys.ts";
import type { Flow, FlowKeys, Limits } from "./flow.ts";
import { type Gate, gateKey, getGate, hasUsher, limitGate } from "./gate.ts";
import { dropHolds, holdsOf, newHold } from "./holds.ts";
import { glanceAt, joinLine, laneAt, type Place } from "./line.ts";
import { pauseNow } from "./pauses.ts";
import { awaitStart, type Counted, countStart, pruneRate, uncount } from "./rate.ts";
import { abandonSlot, acceptSlot, isOpen, releaseSlot, takeSlot } from "./slots.ts";
import { keepTime, roomAt } from "./timer.ts";
import { attend } from "./usher.ts";
import { placeOf, readLine } from "./waiters.ts";

/** Takes a run through all that may hold it back, before it is claimed, so that waiting spends no attempt. */
export class Admission {
  /** What the claim writes to the run. */
  slot?: Slot;
  readonly #engine: Engine;
  readonly #run: RunRecord;
  readonly #flow: Flow;
  readonly #keys: FlowKeys;
  readonly #slots?: Place;
  readonly #rate?: Place;
  /** The room that a gate has set aside for the run, until that is used. */
  #offer?: Slot;
  #counted?: Counted;
  #joined?: Gate;

  constructor(engine: Engine, run: RunRecord, flow: Flow, keys: FlowKeys) {
    const placeAt = (limits: Limits | undefined, key: string): Place | undefined =>
      limits && { flow, key, rules: limitGate(flow, limits, key) };
    this.#engine = engine;
    this.#run = run;
    this.#flow = flow;
    this.#keys = keys;
    this.#offer = slotOf(run);
    this.#slots = placeAt(flow.slots, keys.concurrency);
    // Waking from a wait is no new start.
    this.#rate = run.nextAttempt > run.attempt ? placeAt(flow.rate, keys.rateLimit) : undefined;
  }

  /** Nothing if the run may be claimed: as it was read, and with `slot`. Then call `start` or `giveUp`. */
  async enter(leaseUntil: number): Promise<Stop | undefined> {
    const stop = await this.#pass(leaseUntil);
    if (stop === "parked") {
      // The slot goes first, so that the run is not offered a start while it still blocks its own way.
      if (this.slot) await releaseSlot(this.#engine, this.slot);
      await this.#returnOffer();
    } else if (stop) await this.giveUp();
    if (this.#joined) await attend(this.#engine, this.#joined);
    return stop;
  }

  /** After the claim. */
  async start(): Promise<void> {
    const engine = this.#engine;
    await insist(engine, () => this.#returnOffer());
    if (!this.#counted) return;
    const { gate } = this.#counted;
    // The clock makes the next offers, since the function should begin now.
    if (gate.hasLine && !hasUsher(engine, gate) && roomAt(gate, engine.time.now()) > 0) await lookAgain(engine, gate);
    await insist(engine, () => keepTime(engine, gate));
  }

  /** Returns when the function may begin, so nothing slow may come between this and the function. */
  async awaitTurn(): Promise<void> {
    const [engine, rate, counted] = [this.#engine, this.#rate, this.#counted];
    if (rate && counted) await insist(engine, () => awaitStart(engine, rate.rules, counted));
  }

  /** After the outcome is recorded. */
  async leave(): Promise<void> {
    const known = { limit: this.#slots?.rules.limit, hadLine: slotOf(this.#run)?.gate === this.slot?.gate };
    if (this.slot) await releaseSlot(this.#engine, this.slot, known);
  }

  /** For a run that someone else has changed. An offer is for whoever did to give back. */
  async giveUp(): Promise<void> {
    if (this.slot && this.slot.hold !== slotOf(this.#run)?.hold) await abandonSlot(this.#engine, this.slot);
    const gate = this.#counted && (await uncount(this.#engine, this.#counted));
    if (gate?.hasLine) await attend(this.#engine, gate);
  }

  async #pass(leaseUntil: number): Promise<Stop | undefined> {
    const [engine, run, flow] = [this.#engine, this.#run, this.#flow];
    if (this.#offer && this.#offer.stamp !== flow.stamp) {
      const gate = await getGate(engine, this.#offer.gate);
      if (gate && gate.stamp !== flow.stamp) await applyRules(engine, gate, flow);
    }
    if (!(await passDebounce(engine, run, flow, this.#keys.debounce))) return "ended";
    const stop =
      (await waitForOverlap(engine, run)) ?? (await waitForSingleton(engine, run, flow, this.#keys.singleton));
    if (stop) return stop;
    // Retried by hand with only its calls left, it needs no worker.
    if (run.result !== undefined) return undefined;

    const first = this.#slots ?? this.#rate;
    if (!first) return waitForResume(engine, run);
    // A paused function's runs wait in its lines, so that they keep their order.
    if (await pauseNow(engine, flow.functionName)) return this.#join(first);
    if (this.#slots && !(await this.#takeSlot(this.#slots, leaseUntil))) return this.#join(this.#slots);
    if (this.#rate && !(await this.#countStart(this.#rate))) return this.#join(this.#rate);
    return undefined;
  }

  #offerAt({ rules }: Place): Slot | undefined {
    return this.#offer?.gate === rules.pk && this.#offer.stamp === rules.stamp ? this.#offer : undefined;
  }

  async #takeSlot(place: Place, leaseUntil: number): Promise<boolean> {
    const [engine, run, offer] = [this.#engine, this.#run, this.#offerAt(place)];
    if (offer) {
      this.slot = await acceptSlot(engine, run, offer, leaseUntil);
      if (this.slot?.hold === offer.hold) this.#offer = undefined;
    } else {
      const [gate, lane] = [await glanceAt(engine, place), laneAt(place)];
      if (isOpen(gate, lane))
        this.slot = await takeSlot(engine, place.rules, gate, newHold(engine, leaseUntil, run.id, lane));
    }
    return this.slot !== undefined;
  }

  async #countStart(place: Place): Promise<boolean> {
    const [engine, offer, { rules }] = [this.#engine, this.#offerAt(place), place];
    const { limit = 0, stamp } = rules;
    if (offer) {
      const { hold } = offer;
      const update = { take: { offers: new Set([hold]) }, when: "contains(#offers, :hold)", values: { hold } };
      this.#counted = await countStart(engine, rules, limit, update);
      if (this.#counted) this.#offer = undefined;
      if (this.#counted) return true;
    }
    // A run that has waited for its slot may be older than all who wait here.
    const known = await (this.slot ? getGate(engine, rules.pk) : glanceAt(engine, place));
    if (known && (known.stamp !== stamp || roomAt(known, engine.time.now()) <= 0)) return false;
    if (known?.hasLine) {
      const [head] = this.slot ? (await readLine(engine, known, 1)).waiters : [];
      if (!this.slot || (head && head.sk < placeOf(this.#run))) return false;
    }
    const offers = holdsOf(known && (await pruneRate(engine, known))).length;
    const isAsRead = [
      "(attribute_not_exists(#pk) OR #stamp = :stamp)",
      "(attribute_not_exists(#offers) OR size(#offers) <= :offers)",
      ...(known?.hasLine ? [] : ["attribute_not_exists(#hasLine)"]),
    ];
    this.#counted = await countStart(engine, rules, limit - offers, {
      when: isAsRead.join(" AND "),
      values: { stamp, offers },
    });
    return this.#counted !== undefined;
  }

  async #join(place: Place): Promise<Stop> {
    const { gate, isParked } = await joinLine(this.#engine, this.#run, place);
    this.#joined = gate;
    return isParked ? "parked" : "again";
  }

  /** Once the run no longer carries it. */
  async #returnOffer(): Promise<void> {
    const [engine, offer] = [this.#engine, this.#offer];
    if (!offer) return;
    // Of any other, the gate's look finds out what it is.
    if (offer.gate !== this.#rate?.rules.pk) return lookAgain(engine, gateKey(offer.gate));
    // Offering it at once could keep every start on offer to runs with no slot, and none for the run that has one.
    const gate = await dropHolds(engine, this.#rate.rules, [offer.hold]);
    if (gate) await keepTime(engine, gate);
  }
}
