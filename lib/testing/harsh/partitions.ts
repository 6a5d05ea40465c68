import { INDEXES } from "../../aws/table-definition.ts";
import { awsError } from "../service.ts";
import type { MemoryTable, RawItem } from "../table.ts";
import { indexWrites, writeUnits } from "../write-units.ts";

export interface Heat {
  /** "table <pk>", or an index's name and its partition key. */
  partition: string;
  /** The most write units that it took in one second. */
  unitsPerSecond: number;
}

const UNITS_PER_SECOND = 1000;

const nameOf = (item: RawItem | undefined): string => `${item?.pk?.S} ${item?.sk?.S}`;

/**
 * Holds each partition key, of the table and of its indexes, to 1,000 write units a second. That is DynamoDB at its
 * best: keys that share a partition share those units.
 */
export class Partitions {
  hottest: Heat = { partition: "", unitsPerSecond: 0 };
  writeUnits = 0;
  readonly #now: () => number;
  readonly #items = new Map<string, RawItem>();
  readonly #used = new Map<string, number>();
  #second = 0;

  constructor(table: MemoryTable, now: () => number) {
    this.#now = now;
    table.watchers.add((before, after) => {
      if (after) this.#items.set(nameOf(after), after);
      else this.#items.delete(nameOf(before));
      this.#bill(`table ${(after ?? before)?.pk?.S}`, writeUnits(before, after));
      for (const [partition, units] of indexWrites(before, after)) this.#bill(partition, units);
    });
  }

  /** A full partition of an index holds up the writes to the table that touch it. */
  isFull(written: RawItem): boolean {
    const stored = this.#items.get(nameOf(written));
    const partitions = Object.entries(INDEXES).flatMap(([name, { partitionKey }]) =>
      [written, stored].flatMap((item) => (item?.[partitionKey] ? `${name} ${item[partitionKey].S}` : [])),
    );
    const used = this.#usedNow();
    return [`table ${written.pk?.S}`, ...partitions].some((name) => (used.get(name) ?? 0) >= UNITS_PER_SECOND);
  }

  /** Writes the item or key, unless it is throttled. */
  async write<Reply>(written: RawItem, perform: () => Promise<Reply>): Promise<Reply> {
    if (this.isFull(written))
      throw awsError("ProvisionedThroughputExceededException", `Throughput exceeds the capacity of ${written.pk?.S}`);
    try {
      return await perform();
    } catch (error) {
      // A refused write is billed too.
      if (Object(error).name === "ConditionalCheckFailedException")
        this.#bill(`table ${written.pk?.S}`, writeUnits(this.#items.get(nameOf(written))));
      throw error;
    }
  }

  #usedNow(): Map<string, number> {
    const second = Math.floor(this.#now() / 1000);
    if (second !== this.#second) this.#used.clear();
    this.#second = second;
    return this.#used;
  }

  #bill(partition: string, units: number): void {
    const unitsPerSecond = (this.#usedNow().get(partition) ?? 0) + units;
    this.#used.set(partition, unitsPerSecond);
    this.writeUnits += units;
    if (unitsPerSecond > this.hottest.unitsPerSecond) this.hottest = { partition, unitsPerSecond };
  }
}
