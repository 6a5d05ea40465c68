import { INDEXES, type IndexDefinition } from "../aws/table-definition.ts";
import type { RawItem } from "./table.ts";

type Value = RawItem[string];

/** By DynamoDB's published rules: names and text in UTF-8, two digits a byte, 3 bytes for a list or map. */
function valueBytes({ S, N, SS, NS, L, M }: Value): number {
  const sum = (parts: number[]): number => parts.reduce((total, bytes) => total + bytes, 0);
  if (S !== undefined) return Buffer.byteLength(S);
  if (N !== undefined) return 1 + Math.ceil(N.replace(/\D/g, "").length / 2);
  if (SS ?? NS) return sum(SS?.map((S) => valueBytes({ S })) ?? NS?.map((N) => valueBytes({ N })) ?? []);
  if (L) return 3 + L.length + sum(L.map(valueBytes));
  return M ? 3 + Object.keys(M).length + itemBytes(M) : 1;
}

export function itemBytes(item: RawItem = {}): number {
  return Object.entries(item).reduce((total, [name, value]) => total + Buffer.byteLength(name) + valueBytes(value), 0);
}

export const writeUnits = (...items: (RawItem | undefined)[]): number =>
  Math.max(1, ...items.map((item) => Math.ceil(itemBytes(item) / 1024)));

function indexRow(
  { partitionKey, sortKey, projected }: IndexDefinition,
  item: RawItem | undefined,
): RawItem | undefined {
  if (!item?.[partitionKey] || !item[sortKey.name]) return undefined;
  return Object.fromEntries(
    ["pk", "sk", partitionKey, sortKey.name, ...projected].flatMap((name) => (item[name] ? [[name, item[name]]] : [])),
  );
}

/** A row whose key changes is a delete and a put; one that stays the same costs nothing. */
export function* indexWrites(
  before: RawItem | undefined,
  after: RawItem | undefined,
): Generator<[partition: string, units: number]> {
  for (const [name, index] of Object.entries<IndexDefinition>(INDEXES)) {
    if (!before?.[index.partitionKey] && !after?.[index.partitionKey]) continue;
    const rows = [indexRow(index, before), indexRow(index, after)];
    if (JSON.stringify(rows[0]) === JSON.stringify(rows[1])) continue;
    const [oldKey, newKey] = rows.map((row) => JSON.stringify([row?.[index.partitionKey], row?.[index.sortKey.name]]));
    for (const row of oldKey === newKey ? rows.slice(1) : rows)
      if (row) yield [`${name} ${row[index.partitionKey]?.S}`, writeUnits(row)];
  }
}

/** DynamoDB bills this much storage for each item and index row, beside its attributes. */
const ROW_OVERHEAD_BYTES = 100;

export function storedBytes(item: RawItem): number {
  const rows = [item, ...Object.values<IndexDefinition>(INDEXES).map((index) => indexRow(index, item))];
  return rows.reduce((sum, row) => sum + (row ? itemBytes(row) + ROW_OVERHEAD_BYTES : 0), 0);
}
