import {
  type AttributeValue,
  BatchGetItemCommand,
  BatchWriteItemCommand,
  DeleteItemCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  ScanCommand,
  UpdateItemCommand,
  type WriteRequest,
} from "@aws-sdk/client-dynamodb";
import { convertToAttr, marshall, unmarshall } from "@aws-sdk/util-dynamodb";
import pMap from "p-map";
import { type Connect, inChunks, type Pause, unless, untilDone } from "./connect.ts";
import { INDEXES, type IndexName } from "./table-definition.ts";

/** The newest format of table items and queue messages that this code reads. */
export const FORMAT_VERSION = 2;

/** What is written unless an item's `v` says otherwise, so that the first release can work beside this one. */
export const FIRST_FORMAT = 1;

export interface Key {
  pk: string;
  sk: string;
}

/** In an expression, `#name` stands for the attribute `name`, and `:name` for `values.name`. */
export interface Condition {
  when?: string;
  values?: Record<string, unknown>;
}

export interface Update extends Condition {
  set?: Record<string, unknown>;
  /** Clauses such as `#a = if_not_exists(#a, :b)`. */
  compute?: string[];
  /** Adds to numbers and to sets. */
  add?: Record<string, number | Set<string> | Set<number>>;
  /** Takes members out of sets. */
  take?: Record<string, Set<string>>;
  remove?: string[];
}

export interface Query {
  /** The table itself is read consistently; an index cannot be. */
  index?: IndexName;
  partition: string;
  /** On the sort key, both ends inclusive. */
  from?: string | number;
  to?: string | number;
  prefix?: string;
  descending?: boolean;
  limit?: number;
  /** Leaves out the rows whose attribute has one of up to 100 values. They are billed, and count towards `limit`. */
  except?: { name: string; values: readonly string[] };
  /** A page's `next`. */
  after?: Bookmark;
}

export type Bookmark = Record<string, string | number>;

export interface QueryPage<Item> {
  items: Item[];
  next?: Bookmark;
}

type Attributes = Record<string, AttributeValue>;

interface Placeholders {
  ExpressionAttributeNames?: Record<string, string>;
  ExpressionAttributeValues?: Attributes;
}

const ENCODING = { removeUndefinedValues: true };

const encode = (value: object): Attributes => marshall(value, ENCODING);
const keyOf = ({ pk, sk }: Key): Attributes => ({ pk: { S: pk }, sk: { S: sk } });

function decode<Item>(attributes: Attributes): Item {
  const item = unmarshall(attributes);
  // After a rollback, older code must not rewrite what it does not understand.
  if (item.v > FORMAT_VERSION) throw new Error(`Item ${item.pk} has format ${item.v}, which needs a newer Cog`);
  return item as Item;
}

/** The same few expressions come again and again. */
const placeholdersIn = new Map<string, { names?: Record<string, string>; values: string[] }>();

function findPlaceholders(expressions: string): { names?: Record<string, string>; values: string[] } {
  const used = (sign: RegExp): string[] => [...new Set(expressions.match(sign))];
  const names = used(/#\w+/g).map((name) => [name, name.slice(1)]);
  const found = { names: names.length > 0 ? Object.fromEntries(names) : undefined, values: used(/:\w+/g) };
  if (placeholdersIn.size < 1000) placeholdersIn.set(expressions, found);
  return found;
}

/** DynamoDB refuses names and values that no expression uses, and empty maps of them. */
function placeholders(expressions: string, given: object = {}): Placeholders {
  const { names, values } = placeholdersIn.get(expressions) ?? findPlaceholders(expressions);
  const found: Placeholders = names ? { ExpressionAttributeNames: names } : {};
  for (const name of values) {
    const value = (given as Record<string, unknown>)[name.slice(1)];
    found.ExpressionAttributeValues ??= {};
    if (value !== undefined)
      found.ExpressionAttributeValues[name] = typeof value === "string" ? { S: value } : convertToAttr(value, ENCODING);
  }
  return found;
}

function conditionInput({ when, values }: Condition): object {
  return when ? { ConditionExpression: when, ...placeholders(when, values) } : {};
}

function updateInput({ set, compute = [], add, take, remove = [], when, values }: Update): object {
  const all: Record<string, unknown> = { ...values, format: FIRST_FORMAT };
  const clauses = (fields: object | undefined, verb: string, sign: string): string[] =>
    Object.entries(fields ?? {}).flatMap(([name, value]) => {
      if (value === undefined) return [];
      all[`${verb}_${name}`] = value;
      return `#${name}${sign}:${verb}_${name}`;
    });
  const expression = Object.entries({
    SET: [...clauses(set, "set", " = "), ...compute, ...(set?.v ? [] : ["#v = if_not_exists(#v, :format)"])],
    ADD: clauses(add, "add", " "),
    DELETE: clauses(take, "take", " "),
    REMOVE: remove.map((name) => `#${name}`),
  })
    .flatMap(([verb, parts]) => (parts.length > 0 ? `${verb} ${parts.join(", ")}` : []))
    .join(" ");
  return {
    UpdateExpression: expression,
    ConditionExpression: when,
    ...placeholders(`${expression} ${when ?? ""}`, all),
  };
}

function keyCondition({ index, from, to, prefix }: Query): string {
  const [partitionKey, sortKey] = index ? [INDEXES[index].partitionKey, INDEXES[index].sortKey.name] : ["pk", "sk"];
  const partition = `#${partitionKey} = :partition`;
  if (prefix !== undefined) return `${partition} AND begins_with(#${sortKey}, :prefix)`;
  if (from !== undefined && to !== undefined) return `${partition} AND #${sortKey} BETWEEN :from AND :to`;
  if (from !== undefined) return `${partition} AND #${sortKey} >= :from`;
  return to === undefined ? partition : `${partition} AND #${sortKey} <= :to`;
}

function filterOf({ except }: Query): Condition {
  if (!except?.values.length) return {};
  const values = Object.fromEntries(except.values.map((value, at) => [`except${at}`, value]));
  return { when: `NOT #${except.name} IN (:${Object.keys(values).join(", :")})`, values };
}

const unlessRefused = unless("ConditionalCheckFailedException");

export class Table {
  readonly #client: DynamoDBClient;
  readonly #name: string;
  readonly #pause: Pause;

  constructor(connect: Connect, name: string, pause: Pause) {
    this.#client = connect("dynamodb", (options) => new DynamoDBClient(options));
    this.#name = name;
    this.#pause = pause;
  }

  async get<Item>(key: Key): Promise<Item | undefined> {
    const input = { TableName: this.#name, Key: keyOf(key), ConsistentRead: true };
    const { Item } = await this.#client.send(new GetItemCommand(input));
    return Item && decode(Item);
  }

  /** In the order of `keys`, with a gap where there is no item. */
  async getMany<Item extends Key>(keys: readonly Key[]): Promise<(Item | undefined)[]> {
    const nameOf = ({ pk, sk }: Key): string => `${pk} ${sk}`;
    const found = new Map<string, Item>();
    const read = async (Keys: Attributes[]): Promise<Attributes[]> => {
      const RequestItems = { [this.#name]: { Keys, ConsistentRead: true } };
      const reply = await this.#client.send(new BatchGetItemCommand({ RequestItems }));
      for (const item of (reply.Responses?.[this.#name] ?? []).map(decode<Item>)) found.set(nameOf(item), item);
      return reply.UnprocessedKeys?.[this.#name]?.Keys ?? [];
    };
    const distinct = [...new Map(keys.map((key) => [nameOf(key), keyOf(key)])).values()];
    await pMap(inChunks(distinct, 100), (chunk) => untilDone("BatchGetItem", chunk, this.#pause, read), {
      concurrency: 8,
    });
    return keys.map((key) => found.get(nameOf(key)));
  }

  /** False where the condition does not hold. */
  async put<Item extends Key & { v?: number }>(item: Item, condition: Condition = {}): Promise<boolean> {
    const input = {
      TableName: this.#name,
      Item: encode({ ...item, v: item.v ?? FIRST_FORMAT }),
      ...conditionInput(condition),
    };
    return (await this.#client.send(new PutItemCommand(input)).catch(unlessRefused)) !== undefined;
  }

  /** The item as it is afterwards, or nothing where the condition does not hold. */
  async update<Item>(key: Key, update: Update): Promise<Item | undefined> {
    const input = { TableName: this.#name, Key: keyOf(key), ReturnValues: "ALL_NEW" as const, ...updateInput(update) };
    const reply = await this.#client.send(new UpdateItemCommand(input)).catch(unlessRefused);
    return reply?.Attributes && decode(reply.Attributes);
  }

  /** False where the condition does not hold. */
  async delete(key: Key, condition: Condition = {}): Promise<boolean> {
    const input = { TableName: this.#name, Key: keyOf(key), ...conditionInput(condition) };
    return (await this.#client.send(new DeleteItemCommand(input)).catch(unlessRefused)) !== undefined;
  }

  async deleteMany(keys: readonly Key[]): Promise<void> {
    const write = async (requests: WriteRequest[]): Promise<WriteRequest[]> => {
      const reply = await this.#client.send(new BatchWriteItemCommand({ RequestItems: { [this.#name]: requests } }));
      return reply.UnprocessedItems?.[this.#name] ?? [];
    };
    const requests = keys.map((key): WriteRequest => ({ DeleteRequest: { Key: keyOf(key) } }));
    await pMap(inChunks(requests, 25), (chunk) => untilDone("BatchWriteItem", chunk, this.#pause, write), {
      concurrency: 4,
    });
  }

  async query<Item>(query: Query): Promise<QueryPage<Item>> {
    // DynamoDB refuses a range whose ends cross.
    if (query.from !== undefined && query.to !== undefined && query.from > query.to) return { items: [] };
    const expression = keyCondition(query);
    const filter = filterOf(query);
    const reply = await this.#client.send(
      new QueryCommand({
        TableName: this.#name,
        IndexName: query.index,
        ConsistentRead: !query.index,
        KeyConditionExpression: expression,
        FilterExpression: filter.when,
        ScanIndexForward: !query.descending,
        Limit: query.limit,
        ExclusiveStartKey: query.after && encode(query.after),
        ...placeholders(`${expression} ${filter.when ?? ""}`, { ...query, ...filter.values }),
      }),
    );
    return {
      items: (reply.Items ?? []).map(decode<Item>),
      next: reply.LastEvaluatedKey && unmarshall(reply.LastEvaluatedKey),
    };
  }

  /** Every page of a query; `limit` is the size of a page. */
  async *pages<Item>(query: Query): AsyncGenerator<Item[]> {
    let { after } = query;
    do {
      const page = await this.query<Item>({ ...query, after });
      yield page.items;
      after = page.next;
    } while (after);
  }

  async all<Item>(query: Query): Promise<Item[]> {
    const pages: Item[][] = [];
    for await (const page of this.pages<Item>(query)) pages.push(page);
    return pages.flat();
  }

  /** For local mode alone: no deployed role may Scan. */
  async *scan<Item>({ when = "", values }: Condition): AsyncGenerator<Item[]> {
    let ExclusiveStartKey: Attributes | undefined;
    do {
      const input = { TableName: this.#name, FilterExpression: when, ExclusiveStartKey, ...placeholders(when, values) };
      const reply = await this.#client.send(new ScanCommand(input));
      yield (reply.Items ?? []).map(decode<Item>);
      ExclusiveStartKey = reply.LastEvaluatedKey;
    } while (ExclusiveStartKey);
  }
}
