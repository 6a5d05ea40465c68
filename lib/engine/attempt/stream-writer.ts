import pMap from "p-map";
import type { Engine } from "../engine.ts";
import { chunkPages, draftChunk, putChunk, type StreamChunk, type StreamValue, valuesOf } from "../runs/stream.ts";
import type { Lease } from "./lease.ts";

/** Makes a run's stored stream the same as a list of values, by adding chunks. */
export class StreamWriter {
  values: StreamValue[] = [];
  /** The number of the next chunk. */
  seq = 0;
  readonly #engine: Engine;
  readonly #lease: Lease;
  /** How many values the chunks come to, and how many of `values` are the first of those. */
  #length = 0;
  #agreed = 0;
  #owesChunk = false;
  /** Its put may have landed, so it is sent again as it is. */
  #unsent: StreamChunk | undefined;
  #flushing: Promise<unknown> = Promise.resolve();

  constructor(engine: Engine, lease: Lease) {
    this.#engine = engine;
    this.#lease = lease;
  }

  async load(): Promise<void> {
    const chunks: StreamChunk[] = [];
    for await (const page of chunkPages(this.#engine, this.#lease.run)) chunks.push(...page);
    const live: { chunk: StreamChunk; first: number; end: number }[] = [];
    for (const chunk of chunks) {
      const first = chunk.reset ?? live.at(-1)?.end ?? 0;
      while ((live.at(-1)?.first ?? -1) >= first) live.pop();
      const last = live.at(-1);
      if (last) last.end = first;
      live.push({ chunk, first, end: first + chunk.count });
    }
    const read = async ({ chunk, first, end }: (typeof live)[number]): Promise<StreamValue[]> =>
      (await valuesOf(this.#engine, chunk)).slice(0, end - first);
    this.values = (await pMap(live, read, { concurrency: 16 })).flat();
    this.seq = chunks.length;
    this.#length = this.values.length;
    this.#agreed = this.values.length;
  }

  /** A reset keeps only a beginning, so what stays after the first value that goes is written again. */
  remove(goes: (value: StreamValue) => boolean): void {
    const first = this.values.findIndex(goes);
    if (first < 0) return;
    this.values = this.values.filter((value) => !goes(value));
    this.#agreed = Math.min(this.#agreed, first);
  }

  /** The next flush takes a chunk's place even if it has nothing to say, which shuts out any earlier worker. */
  fence(): void {
    this.#owesChunk = true;
  }

  flush(): Promise<void> {
    const flushed = this.idle().then(() => this.#store());
    this.#flushing = flushed.catch(() => {});
    return flushed;
  }

  idle(): Promise<unknown> {
    return this.#flushing;
  }

  async #store(): Promise<void> {
    // A function that goes on writing must not keep this flush going.
    for (let isWhole = false; !isWhole; ) {
      if (!this.#unsent) {
        if (!this.#owesChunk && this.#agreed === this.#length && this.#agreed === this.values.length) return;
        isWhole = await this.#draft();
      }
      if (!(await this.#send(this.#unsent as StreamChunk))) isWhole = false;
    }
  }

  /** Gives whether the chunk holds all that there was. */
  async #draft(): Promise<boolean> {
    const [first, wanted] = [this.#agreed, this.values.length];
    const head = { seq: this.seq, reset: first < this.#length ? first : undefined };
    // Values may be removed while it is drafted, which lowers this.
    this.#agreed = wanted;
    let count = 0;
    try {
      this.#unsent = await draftChunk(this.#engine, this.#lease.run, head, this.values, first);
      ({ count } = this.#unsent);
    } finally {
      this.#agreed = Math.min(this.#agreed, first + count);
    }
    this.#length = first + count;
    this.#owesChunk = false;
    return first + count === wanted;
  }

  async #send(chunk: StreamChunk): Promise<boolean> {
    const lease = this.#lease;
    if (this.#engine.time.now() >= lease.run.state.leaseUntil) await this.#checkLease();
    if (!lease.run.hasStream && !lease.isLost)
      await lease.write((run) => ({ ...run, hasStream: true, hasParts: true }));
    const isStored = await putChunk(this.#engine, chunk);
    if (!isStored) {
      await this.#checkLease();
      // A late worker's chunk is there. Whatever it says, all is written anew after it.
      this.#agreed = 0;
      this.#length = Number.POSITIVE_INFINITY;
    }
    this.#unsent = undefined;
    this.seq++;
    return isStored;
  }

  async #checkLease(): Promise<void> {
    await this.#lease.refresh();
    if (this.#lease.isLost) throw new Error("The run's stream is no longer this worker's to write");
  }
}
