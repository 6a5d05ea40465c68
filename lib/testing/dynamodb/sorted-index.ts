import type { AttributeValue } from "@aws-sdk/client-dynamodb";
import { type KeyCondition, type RawItem, type Request, rules } from "./dynalite.ts";

type Rank = string | number;

interface Row {
  rank: Rank;
  /** Orders the rows of an index that have one sort key. */
  tie: string;
  item: RawItem;
  size?: number;
}

const PAGE_BYTES = 2 ** 20;

/** DynamoDB sorts text by its UTF-8 bytes, and JavaScript does not. */
const asBytes = (text: string): string => (/[^ -~]/.test(text) ? Buffer.from(text).toString("latin1") : text);
const rankOf = (value: AttributeValue | undefined): Rank =>
  value?.S === undefined ? Number(value?.N) : asBytes(value.S);

/** How many rows at the start pass a test that no later row passes. */
function countWhile(rows: Row[], passes: (row: Row) => boolean): number {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(rows[middle] as Row)) low = middle + 1;
    else high = middle;
  }
  return low;
}

const placeOf = (rows: Row[], { rank, tie }: Row): number =>
  countWhile(rows, (row) => row.rank < rank || (row.rank === rank && row.tie < tie));

function rangeOf(rows: Row[], condition: KeyCondition | undefined): [start: number, end: number] {
  if (!condition) return [0, rows.length];
  const [first, last = first] = condition.AttributeValueList.map(rankOf) as [Rank, Rank?];
  const below = countWhile(rows, ({ rank }) => rank < first);
  const upTo = countWhile(rows, ({ rank }) => rank <= last);
  switch (condition.ComparisonOperator) {
    case "LT":
      return [0, below];
    case "LE":
      return [0, upTo];
    case "GT":
      return [upTo, rows.length];
    case "GE":
      return [below, rows.length];
    case "BEGINS_WITH":
      return [below, countWhile(rows, ({ rank }) => rank < first || String(rank).startsWith(String(first)))];
    default:
      return [below, upTo];
  }
}

const pick = (item: RawItem, names: string[]): RawItem =>
  Object.fromEntries(names.filter((name) => item[name]).map((name) => [name, item[name] as AttributeValue]));

/** The table's items, or an index's, in the order in which a query reads them. */
export class SortedIndex {
  readonly #partitions = new Map<string | undefined, Row[]>();
  readonly #partitionKey: string;
  readonly #sortKey: string;
  readonly #keys: string[];
  readonly #shown: string[] | undefined;

  /** With nothing `projected`, rows are whole items. */
  constructor(partitionKey: string, sortKey: string, projected?: string[]) {
    this.#partitionKey = partitionKey;
    this.#sortKey = sortKey;
    this.#keys = [...new Set(["pk", "sk", partitionKey, sortKey])];
    this.#shown = projected && [...this.#keys, ...projected];
  }

  replace(before: RawItem | undefined, after: RawItem | undefined): void {
    if (before?.[this.#partitionKey] && before[this.#sortKey]) {
      const partition = before[this.#partitionKey]?.S;
      const rows = this.#partitions.get(partition) ?? [];
      rows.splice(placeOf(rows, this.#rowOf(before)), 1);
      if (rows.length === 0) this.#partitions.delete(partition);
    }
    if (after?.[this.#partitionKey] && after[this.#sortKey]) {
      const partition = after[this.#partitionKey]?.S;
      const rows = this.#partitions.get(partition) ?? [];
      const row = this.#rowOf(after);
      rows.splice(placeOf(rows, row), 0, row);
      this.#partitions.set(partition, rows);
    }
  }

  has(partition: string | undefined): boolean {
    return this.#partitions.has(partition);
  }

  query(request: Request): object {
    const { KeyConditions = {}, ExclusiveStartKey, Limit = Number.POSITIVE_INFINITY, _filter, _projection } = request;
    const rows = this.#partitions.get(KeyConditions[this.#partitionKey]?.AttributeValueList[0]?.S) ?? [];
    const isForward = request.ScanIndexForward !== false;
    let [start, end] = rangeOf(rows, KeyConditions[this.#sortKey]);
    if (ExclusiveStartKey) {
      const mark = this.#rowOf(ExclusiveStartKey);
      const place = placeOf(rows, mark);
      if (isForward) start = place + Number(rows[place]?.rank === mark.rank && rows[place]?.tie === mark.tie);
      else end = place;
    }
    const read: RawItem[] = [];
    let bytes = 0;
    const isFull = (): boolean => read.length >= Limit || bytes >= PAGE_BYTES;
    while (read.length < end - start && !isFull()) {
      const row = rows[isForward ? start + read.length : end - 1 - read.length] as Row;
      const item = this.#shown ? pick(row.item, this.#shown) : row.item;
      row.size ??= rules.itemSize(item, true, true, "sk");
      bytes += row.size;
      read.push(item);
    }
    const kept = _filter ? read.filter((item) => rules.matchesExprFilter(item, _filter.expression)) : read;
    const Items = _projection ? kept.map((item) => rules.mapPaths(_projection.paths, item)) : kept;
    return {
      ScannedCount: read.length,
      Count: kept.length,
      ...(request.Select !== "COUNT" && { Items }),
      ...(isFull() && { LastEvaluatedKey: pick(read.at(-1) as RawItem, this.#keys) }),
    };
  }

  #rowOf(item: RawItem): Row {
    return { rank: rankOf(item[this.#sortKey]), tie: this.#shown ? `${item.pk?.S}\n${item.sk?.S}` : "", item };
  }
}
