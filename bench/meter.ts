import type { RawItem } from "../lib/testing/table.ts";
import type { World } from "../lib/testing/world.ts";
import { indexWrites, itemBytes, writeUnits } from "../lib/testing/write-units.ts";

export interface Usage {
  /** SDK calls, but for the reads of keys and flags that each process caches. */
  calls: number;
  cachedReads: number;
  byOperation: Record<string, number>;
  writeUnits: number;
  readUnits: number;
  rowsRead: number;
  /** Write units by partition of the table or of an index. */
  byPartition: Map<string, number>;
}

interface Exchange {
  Key?: RawItem;
  Item?: RawItem;
  Items?: RawItem[];
  Responses?: Record<string, RawItem[]>;
  ConsistentRead?: boolean;
}

function readUnits(input: Exchange, { Item, Items, Responses }: Exchange): number {
  const units = (bytes: number): number => Math.max(1, Math.ceil(bytes / 4096));
  if (Responses)
    return Object.values(Responses)
      .flat()
      .reduce((total, item) => total + units(itemBytes(item)), 0);
  return units((Items ?? [Item]).reduce((total, item) => total + itemBytes(item), 0)) / (input.ConsistentRead ? 1 : 2);
}

/** Counts what AWS would bill while `work` runs. The emulator's own figures leave out the indexes. */
export async function meter(world: World, work: () => Promise<unknown>): Promise<Usage> {
  const usage: Usage = {
    calls: 0,
    cachedReads: 0,
    byOperation: {},
    writeUnits: 0,
    readUnits: 0,
    rowsRead: 0,
    byPartition: new Map(),
  };
  const bill = (partition: string, units: number): void => {
    usage.writeUnits += units;
    usage.byPartition.set(partition, (usage.byPartition.get(partition) ?? 0) + units);
  };
  let deletes = 0;
  const watch = (before: RawItem | undefined, after: RawItem | undefined): void => {
    // TTL deletes for free, and is no call.
    if (!after && deletes === 0) return;
    bill(`table ${(after ?? before)?.pk?.S}`, writeUnits(before, after));
    for (const [partition, units] of indexWrites(before, after)) bill(partition, units);
  };
  const { intercept } = world;
  world.table.watchers.add(watch);
  world.intercept = async (call, perform) => {
    const { operation } = call;
    const input: Exchange = call.input;
    const partition = (input.Key ?? input.Item)?.pk?.S;
    if (operation === "GetItem" && (partition === "flags" || partition === "keys")) usage.cachedReads++;
    else {
      usage.calls++;
      usage.byOperation[operation] = (usage.byOperation[operation] ?? 0) + 1;
    }
    const mayDelete = Number(/^(DeleteItem|BatchWriteItem)$/.test(operation));
    deletes += mayDelete;
    const reply: Exchange = Object(
      await intercept(call, perform)
        .catch((error: Error) => {
          // A refused write is billed too.
          if (error.name === "ConditionalCheckFailedException") bill(`table ${partition}`, writeUnits(input.Item));
          throw error;
        })
        .finally(() => {
          deletes -= mayDelete;
        }),
    );
    if (/^(GetItem|Query|BatchGetItem)$/.test(operation)) {
      usage.readUnits += readUnits(input, reply);
      usage.rowsRead += reply.Items?.length ?? Object.values(reply.Responses ?? { one: [reply.Item] }).flat().length;
    }
    return reply;
  };
  try {
    await work();
    return usage;
  } finally {
    world.intercept = intercept;
    world.table.watchers.delete(watch);
  }
}
