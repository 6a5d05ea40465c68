import type { BatchWriteItemCommandInput, WriteRequest } from "@aws-sdk/client-dynamodb";
import { Agenda } from "../agenda.ts";
import type { MemoryService } from "../service.ts";
import { MemoryTable, type RawItem } from "../table.ts";
import { Partitions } from "./partitions.ts";

interface Input extends Partial<BatchWriteItemCommandInput> {
  TableName: string;
  IndexName?: string;
  Item?: RawItem;
  Key?: RawItem;
}

interface Change {
  name: string;
  Key: RawItem;
  Item: RawItem | undefined;
}

/** The table with DynamoDB's limits: partitions that throttle, and indexes that lag. */
export class HarshTable implements MemoryService {
  readonly partitions: Partitions;
  readonly #table: MemoryTable;
  readonly #now: () => number;
  /** Indexes are read from a copy, which gets each change late, and only once someone looks. */
  #copy: MemoryTable | undefined;
  readonly #changes = new Agenda<Change>();
  /** When each item's last change shows, since a later one may not pass it. */
  readonly #showsAt = new Map<string, number>();
  #turn: Promise<unknown> = Promise.resolve();

  constructor(table: MemoryTable, now: () => number, lagMs: () => number) {
    this.#table = table;
    this.#now = now;
    this.partitions = new Partitions(table, now);
    table.watchers.add((before, Item) => {
      const { pk, sk } = Item ?? before ?? {};
      if (!pk || !sk) return;
      const name = `${pk.S} ${sk.S}`;
      const at = Math.max(now() + lagMs(), this.#showsAt.get(name) ?? 0);
      this.#showsAt.set(name, at);
      this.#changes.add(at, { name, Key: { pk, sk }, Item });
    });
  }

  call(operation: string, input: Input): Promise<unknown> {
    if (input.IndexName) return this.#catchUp(input.TableName).then((copy) => copy.call(operation, input));
    if (operation === "BatchWriteItem") return this.#inTurn(() => this.#writeBatch(input));
    const written = operation === "GetItem" ? undefined : (input.Item ?? input.Key);
    const perform = (): Promise<unknown> => this.#table.call(operation, input);
    return written ? this.#inTurn(() => this.partitions.write(written, perform)) : perform();
  }

  /** One after another, so that each write is billed before the next asks for room. */
  #inTurn<Value>(work: () => Promise<Value>): Promise<Value> {
    const done = this.#turn.then(work);
    this.#turn = done.catch(() => {});
    return done;
  }

  async #writeBatch({ RequestItems = {} }: Input): Promise<object> {
    const [name = "", requests = []] = Object.entries(RequestItems)[0] ?? [];
    const { full, free } = Object.groupBy(requests, ({ PutRequest, DeleteRequest }: WriteRequest) =>
      this.partitions.isFull(PutRequest?.Item ?? DeleteRequest?.Key ?? {}) ? "full" : "free",
    );
    if (free) await this.#table.call("BatchWriteItem", { RequestItems: { [name]: free } });
    return { UnprocessedItems: full ? { [name]: full } : {} };
  }

  #catchUp(TableName: string): Promise<MemoryTable> {
    return this.#inTurn(async () => {
      this.#copy ??= new MemoryTable(TableName);
      await this.#copy.ready;
      const latest = new Map<string, Change>();
      for (let change = this.#changes.take(this.#now()); change; change = this.#changes.take(this.#now()))
        latest.set(change.name, change);
      for (const { Key, Item } of latest.values())
        await this.#copy.call(Item ? "PutItem" : "DeleteItem", Item ? { TableName, Item } : { TableName, Key });
      return this.#copy;
    });
  }
}
