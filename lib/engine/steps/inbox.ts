import { timeOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import {
  type EventRow,
  eventsFor,
  LATE_MARK_MS,
  listenFrom,
  readLateMark,
  settledBy,
  type Topic,
} from "../events/topics.ts";
import type { RunRecord } from "../runs/record.ts";
import { isAwaited, type Link, mayLeadTo } from "./followers.ts";
import type { StepRecord } from "./record.ts";

/** What was read of one topic. */
interface Reader {
  events: EventRow[];
  rest?: AsyncIterator<EventRow>;
  /** When `rest` was begun, and the topic's mark of late events as it was last seen. */
  readAt?: number;
  lateMark?: string;
  /** When a wait that is still open found no news. Whatever comes after that wakes the run. */
  emptyAt?: number;
  busy: Promise<unknown>;
}

export type Readers = Map<string, Reader>;

const EMPTY_FOR_MS = 1000;
/** To read this many again costs no more than to ask whether that is needed. */
const FEW_EVENTS = 10;

/** A run's events during one invocation: which the function has taken, and what was read ahead. */
export class Inbox {
  readonly readers: Readers = new Map();
  readonly #engine: Engine;
  readonly #run: RunRecord;
  /** Each with how many were taken before it. */
  readonly #taken = new Map<string, number>();
  #count = 0;
  /** By the JSON text of a name and key. */
  readonly #from: Map<string | undefined, string | Promise<string> | undefined>;
  /** The event that the function is reacting to just now. */
  #latest: { eventId: string; wait: Link } | undefined;

  constructor(engine: Engine, run: RunRecord, steps: readonly StepRecord[]) {
    this.#engine = engine;
    this.#run = run;
    // A wait of the first format has none.
    this.#from = new Map(steps.map(({ event, eventsFrom = run.order }) => [event, eventsFrom]));
  }

  /** The run's first wait for a name and key settles from where on those events count. */
  async listenFrom(topic: Topic, event: string): Promise<string> {
    const from = this.#from.get(event) ?? listenFrom(this.#engine, topic, this.#run);
    this.#from.set(event, from);
    try {
      return await from;
    } catch (error) {
      this.#from.delete(event);
      throw error;
    }
  }

  /** Goes on reading where an earlier invocation of the run has stopped. */
  takeOver(earlier: Readers): void {
    for (const [topic, reader] of earlier) this.readers.set(topic, { ...reader, emptyAt: undefined });
  }

  /** Waits side by side get the same event. One that begins after an event was taken gets the next. */
  newsFromNow(): (eventId: string) => boolean {
    const before = this.#count;
    return (eventId) => (this.#taken.get(eventId) ?? before) >= before;
  }

  /** The function is handed a step's outcome, which may be an event. */
  handOver(eventId: string | undefined, wait: Link): void {
    this.#latest = eventId && this.#take(eventId) ? { eventId, wait } : undefined;
  }

  /** A loser has settled. If it hung on the latest wait where that could not be seen, the event is news again. */
  onLoss(loser: Link): void {
    if (!this.#latest || !mayLeadTo(this.#latest.wait, loser)) return;
    const { eventId } = this.#latest;
    this.#taken.delete(eventId);
    loser.onFollowed = () => isAwaited(loser) && this.#take(eventId);
  }

  /** The oldest event up to `until` that is news. Where the wait `isOver`, no later look can make up for a miss. */
  find(
    topic: Topic,
    { from, until }: { from: string; until: number },
    isNews: (eventId: string) => boolean,
    isOver: boolean,
  ): Promise<EventRow | undefined> {
    const reader = this.readers.get(topic.pk) ?? { events: [], busy: Promise.resolve() };
    this.readers.set(topic.pk, reader);
    const find = async (): Promise<EventRow | undefined> => {
      const now = this.#engine.time.now();
      let found = await this.#readOn(reader, isNews);
      const isKnownEmpty = !isOver && now < (reader.emptyAt ?? Number.NEGATIVE_INFINITY) + EMPTY_FOR_MS;
      if (!found && isKnownEmpty) return undefined;
      if (!found || (isOver && timeOf(found.id) > until)) {
        await this.#goBack(reader, topic, from);
        found = await this.#readOn(reader, isNews);
      }
      reader.emptyAt = found || isOver ? undefined : now;
      // A sender's clock may be ahead, so the stamp counts only once the wait is over.
      return found && (!isOver || timeOf(found.id) <= until) ? found : undefined;
    };
    const finding = reader.busy.then(find);
    reader.busy = finding.catch(() => {});
    return finding;
  }

  /** Forgets the events among which a slow sender, or one whose clock is behind, may have put another since. */
  async #goBack(reader: Reader, topic: Topic, from: string): Promise<void> {
    const now = this.#engine.time.now();
    const { readAt = now, lateMark } = reader;
    const firstOpen = settledBy(readAt);
    const settled = now < readAt + LATE_MARK_MS ? reader.events.filter(({ id }) => id < firstOpen) : [];
    const isWorthAsking = settled.length > FEW_EVENTS;
    if (isWorthAsking) reader.lateMark = await readLateMark(this.#engine, topic);
    reader.events = isWorthAsking && reader.lateMark === lateMark ? settled : [];
    const last = reader.events.at(-1);
    reader.rest = eventsFor(this.#engine, topic, this.#run, last ? `${last.id}!` : from);
    reader.readAt = now;
  }

  async #readOn(reader: Reader, isNews: (eventId: string) => boolean): Promise<EventRow | undefined> {
    let found = reader.events.find(({ id }) => isNews(id));
    while (!found && reader.rest) {
      const { done, value } = await reader.rest.next();
      if (done) break;
      reader.events.push(value);
      if (isNews(value.id)) found = value;
    }
    return found;
  }

  #take(eventId: string): boolean {
    if (this.#taken.has(eventId)) return false;
    this.#taken.set(eventId, this.#count++);
    return true;
  }
}
