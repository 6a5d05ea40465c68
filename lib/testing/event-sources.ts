import type { QueueDefinition } from "../aws/queue-definition.ts";
import { MINUTE } from "../rules/duration.ts";
import type { Harsh } from "./harsh/profile.ts";
import type { Lambdas } from "./lambdas.ts";
import type { MemoryQueue, MemoryQueues, QueuedMessage } from "./queues.ts";
import type { Timeline } from "./timeline.ts";

/** Gives the ids of the messages that failed, or nothing if the Lambda died. */
type Read = (queue: QueueDefinition, batch: QueuedMessage[]) => Promise<string[] | undefined>;

type Surroundings = Timeline & { harsh: Harsh | undefined; queues: MemoryQueues };

interface Source {
  /** Batches that it has received and not yet released. */
  busy: number;
  /** How many it takes at once so far, and when that last grew or was all in use. */
  reach: number;
  grewAt: number;
  fullAt: number;
}

const INSTANT_BATCHES = 50;

// By Lambda's guide, a source starts at 5 batches, adds 300 a minute, and stops at 1,250.
const FIRST_BATCHES = 5;
const GROWTH_MS = MINUTE / 300;
const MOST_BATCHES = 1250;

/** Plays the event source mapping of each queue. */
export class EventSources {
  readonly #world: Surroundings;
  readonly #lambdas: Lambdas;
  readonly #read: Read;
  readonly #sources = new WeakMap<MemoryQueue, Source>();

  constructor(world: Surroundings, lambdas: Lambdas, read: Read) {
    this.#world = world;
    this.#lambdas = lambdas;
    this.#read = read;
  }

  get nextAt(): number {
    let soonest = Number.POSITIVE_INFINITY;
    for (const queue of this.#world.queues.byName.values())
      soonest = Math.min(soonest, Math.max(queue.messages.nextAt, this.#roomAt(queue)));
    return soonest;
  }

  /** Whether a message waits only for its source to grow. */
  get isRamping(): boolean {
    const { now, queues } = this.#world;
    return queues.byName
      .values()
      .some((queue) => queue.messages.nextAt <= now && this.#roomAt(queue) > now && this.#roomAt(queue) < now + MINUTE);
  }

  poll(): void {
    const { now, queues } = this.#world;
    for (const queue of queues.byName.values()) {
      while (queue.messages.nextAt <= now && this.#roomAt(queue) <= now) {
        const source = this.#sourceOf(queue);
        if (source.busy >= source.reach) Object.assign(source, { reach: source.busy + 1, grewAt: now });
        else if (source.fullAt + MINUTE < now) source.reach = Math.max(FIRST_BATCHES, source.busy + 1);
        if (++source.busy >= source.reach) source.fullAt = now;
        void this.#deliver(queue, source);
      }
    }
  }

  #sourceOf(queue: MemoryQueue): Source {
    const source = this.#sources.get(queue) ?? { busy: 0, reach: FIRST_BATCHES, grewAt: 0, fullAt: 0 };
    this.#sources.set(queue, source);
    return source;
  }

  /** From when its source can take another batch. */
  #roomAt(queue: MemoryQueue): number {
    const { harsh } = this.#world;
    const { busy, reach, grewAt } = this.#sourceOf(queue);
    const { maxWorkers = MOST_BATCHES } = queue.definition;
    if (busy >= Math.min(maxWorkers, harsh ? MOST_BATCHES : INSTANT_BATCHES)) return Number.POSITIVE_INFINITY;
    return harsh && busy >= reach ? grewAt + GROWTH_MS : 0;
  }

  async #deliver(queue: MemoryQueue, source: Source): Promise<void> {
    const { now: receivedAt, queues, harsh } = this.#world;
    const { definition } = queue;
    const batch = queues.receive(queue);
    if (harsh) await harsh.wait(harsh.deliveryMs());
    // A throttled batch stays in flight, and is tried again for as long as it could still end within its visibility.
    const lastTryAt = receivedAt + (definition.visibilitySeconds - definition.timeoutSeconds) * 1000;
    let hasRoom = this.#lambdas.hasRoom(definition.name);
    for (let waitMs = 1000; !hasRoom && this.#world.now + waitMs <= lastTryAt; waitMs = Math.min(2 * waitMs, 16_000)) {
      await new Promise<void>((resolve) => this.#world.timers.add(this.#world.now + waitMs, resolve));
      hasRoom = this.#lambdas.hasRoom(definition.name);
    }
    const failed = hasRoom ? await this.#read(definition, batch) : undefined;
    queues.release(queue, batch, failed ?? batch.map(({ messageId }) => messageId));
    source.busy--;
    this.#world.stir();
  }
}
