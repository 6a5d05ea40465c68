import { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { createTableInput, INDEXES, TABLE_KEYS, TTL_ATTRIBUTE } from "../aws/table-definition.ts";
import { act, type Callback, OPTIONS, type RawItem, type Request, rules } from "./dynamodb/dynalite.ts";
import { readRequest } from "./dynamodb/requests.ts";
import { SortedIndex } from "./dynamodb/sorted-index.ts";
import { awsError, type MemoryService } from "./service.ts";

export type { RawItem };

/** Calls are answered at once, so a loop of them would keep timers from ever ringing. */
const CALLS_IN_A_TURN = 1000;

const expiryOf = (item: RawItem | undefined): number =>
  1000 * Number(item?.[TTL_ATTRIBUTE]?.N ?? Number.POSITIVE_INFINITY);

const storeOf = (definition: object, rows: object): object => ({
  options: OPTIONS,
  getTable: (_name: string, done: Callback) => done(null, definition),
  getItemDb: () => rows,
  getIndexDb: () => rows,
});

/** The conditions, updates and refusals of dynalite, the emulator of local mode, on items that are kept in maps. */
export class MemoryTable implements MemoryService {
  readonly items = new Map<string, RawItem>();
  /** Told of each item that is written or deleted. */
  readonly watchers = new Set<(before: RawItem | undefined, after: RawItem | undefined) => void>();
  readonly ready: Promise<unknown> = Promise.resolve();
  readonly #indexes = new Map<string | undefined, SortedIndex>([
    [undefined, new SortedIndex(TABLE_KEYS.partitionKey, TABLE_KEYS.sortKey)],
  ]);
  readonly #name: string;
  readonly #store: object;
  /** Has no rows: it is asked only whether it refuses a query. */
  readonly #judge: object;
  #nextExpiry = Number.POSITIVE_INFINITY;
  #calls = 0;

  constructor(name: string) {
    this.#name = name;
    for (const [index, { partitionKey, sortKey, projected }] of Object.entries(INDEXES))
      this.#indexes.set(index, new SortedIndex(partitionKey, sortKey.name, projected));
    const definition = createTableInput(name);
    this.#judge = storeOf(definition, { createValueStream: () => Readable.from([]) });
    // Dynalite is not told of the indexes, which it would keep at several times the cost.
    this.#store = storeOf(
      { ...definition, GlobalSecondaryIndexes: undefined },
      {
        lock: (_key: string, work: (release: (done: Callback) => Callback) => void) => work((done) => done),
        get: (key: string, done: Callback) => done(null, this.items.get(key)),
        put: (key: string, item: RawItem, done: Callback) =>
          done(rules.validateItem(item, definition) ?? this.#write(key, item)),
        del: (key: string, done: Callback) => done(this.#write(key, undefined)),
      },
    );
  }

  async call(operation: string, input: object): Promise<unknown> {
    if (++this.#calls % CALLS_IN_A_TURN === 0) await nextTurn();
    try {
      return operation === "Query" ? this.#query(input) : act(operation, this.#store, readRequest(operation, input));
    } catch (error) {
      const { __type, message } = Object(error).body ?? {};
      throw __type ? awsError(__type.split("#")[1], message) : error;
    }
  }

  /** Plays DynamoDB's TTL. */
  async expire(now: number): Promise<void> {
    if (now < this.#nextExpiry) return;
    this.#nextExpiry = Number.POSITIVE_INFINITY;
    for (const item of this.items.values()) {
      if (expiryOf(item) <= now)
        await this.call("DeleteItem", { TableName: this.#name, Key: { pk: item.pk, sk: item.sk } });
      else this.#nextExpiry = Math.min(this.#nextExpiry, expiryOf(item));
    }
  }

  #query(input: Request): unknown {
    const index = this.#indexes.get(input.IndexName);
    // Most of what a sweep or a list reads is empty shards.
    const partition = input.ExpressionAttributeValues?.[":partition"]?.S;
    if (partition && index?.has(partition) === false) return { Items: [], Count: 0, ScannedCount: 0 };
    const request = readRequest("Query", input, (parsed) => act("Query", this.#judge, parsed));
    return index?.query(request);
  }

  #write(key: string, after: RawItem | undefined): void {
    const before = this.items.get(key);
    if (after) this.items.set(key, after);
    else this.items.delete(key);
    this.#nextExpiry = Math.min(this.#nextExpiry, expiryOf(after));
    for (const index of this.#indexes.values()) index.replace(before, after);
    for (const watch of this.watchers) watch(before, after);
  }
}
