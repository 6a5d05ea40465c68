import { WATCH_PREFIX } from "../engine/gates/watch.ts";
import { encodeHint, queueName } from "../engine/storage/hints.ts";
import { DAY } from "../rules/duration.ts";
import type { MemoryQueues } from "./queues.ts";
import type { MemoryTable } from "./table.ts";

// On AWS, a function whose runs wait long compares its rules three times a minute. A test's month would be spent on
// that. Here the rules change only by a deploy, so the checks in between are left out.

export const IDLE_RULES_CHECK_MS: number = 30 * DAY;

/** Brings on the check that would follow a deploy. */
export async function checkRules(
  { table, queues, now }: { table: MemoryTable; queues: MemoryQueues; now: number },
  TableName: string,
): Promise<void> {
  for (const { pk, sk, functionName } of [...table.items.values()]) {
    if (!pk?.S?.startsWith(WATCH_PREFIX)) continue;
    const update = { UpdateExpression: "SET dueAt = :now", ExpressionAttributeValues: { ":now": { N: String(now) } } };
    await table.call("UpdateItem", { TableName, Key: { pk, sk }, ...update });
    const queue = queueName(queues.byName.has(functionName?.S ?? "") ? functionName?.S : undefined);
    queues.put(queue, encodeHint({ pk: pk.S, sk: sk?.S ?? "" }), now);
  }
}
