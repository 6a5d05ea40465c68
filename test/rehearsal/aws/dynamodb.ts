import { type Account, arnOf } from "./account.ts";
import { type Call, every, forward, jsonReply, lostReply, type Service, targetOf } from "./front.ts";

const WRITES = ["PutItem", "UpdateItem", "DeleteItem"];
const EXPRESSION_BYTES = 4096;
const INDEX_LAG_MS = 150;
const LATEST_SECONDS = 1e11;

/** The partition keys that a write names. */
function leadingKeysOf({ Item, Key, RequestItems = {} }): string[] {
  const batched = Object.values(RequestItems).flatMap((work) => (Array.isArray(work) ? work : []));
  const items = [Item, Key, ...batched.map((entry) => entry.PutRequest?.Item ?? entry.DeleteRequest.Key)];
  return items.flatMap((item) => item?.pk.S ?? []);
}

/**
 * dynalite checks items, keys and expressions as DynamoDB does. This adds what it leaves out: IAM, batches that are
 * only partly done, lost replies and indexes that lag. Nothing expires, as TTL may be days late.
 */
export function dynamodb(
  account: Account,
  endpoint: string,
  ttlAttributes: Map<string, string>,
  protectedTables: Set<string>,
): Service {
  const losesReply = every(23);
  const leavesUndone = every(2);
  const firstWrites = new Map<string, number>();
  const nameOf = ({ pk, sk }) => JSON.stringify([pk, sk]);

  async function partly(call: Call, input, operation: string) {
    const [[table, work]] = Object.entries<{ Keys: unknown[] } & unknown[]>(input.RequestItems);
    const isGet = operation === "BatchGetItem";
    const entries = isGet ? work.Keys : work;
    if (entries.length < 2 || entries.length > (isGet ? 100 : 25) || !leavesUndone()) return forward(endpoint, call);
    const shaped = (part: unknown[]) => ({ [table]: isGet ? { ...work, Keys: part } : part });
    const reply = await forward(endpoint, call, JSON.stringify({ ...input, RequestItems: shaped(entries.slice(1)) }));
    if (reply.status !== 200) return reply;
    const output = JSON.parse(String(reply.body));
    const field = isGet ? "UnprocessedKeys" : "UnprocessedItems";
    const already = output[field]?.[table] ?? [];
    return jsonReply({ ...output, [field]: shaped([entries[0], ...(already.Keys ?? already)]) });
  }

  return async (call) => {
    const operation = targetOf(call);
    const input = JSON.parse(String(call.body));
    for (const table of input.TableName ? [input.TableName] : Object.keys(input.RequestItems ?? { "*": 0 })) {
      call.demand(
        `dynamodb:${operation}`,
        arnOf("dynamodb", `table/${table}${input.IndexName ? `/index/${input.IndexName}` : ""}`),
        { "dynamodb:LeadingKeys": leadingKeysOf(input) },
      );
    }
    if (operation === "UpdateTable" && input.DeletionProtectionEnabled === false) {
      protectedTables.delete(input.TableName);
      return jsonReply({});
    }
    for (const [field, value] of Object.entries(input)) {
      if (field.endsWith("Expression") && Buffer.byteLength(String(value)) > EXPRESSION_BYTES) {
        throw account.refuse("ValidationException", `${field} is over 4 KB`);
      }
    }

    const reply = await (operation.startsWith("Batch") ? partly(call, input, operation) : forward(endpoint, call));
    const output = JSON.parse(String(reply.body));
    if (reply.status !== 200) {
      if (!output.__type.endsWith("ConditionalCheckFailedException")) account.refuse(output.__type, output.message);
      return reply;
    }

    if (WRITES.includes(operation)) {
      const expiry = (input.Item ?? output.Attributes)?.[ttlAttributes.get(input.TableName)];
      if (expiry && !(Number(expiry.N) < LATEST_SECONDS))
        account.refuse("Ignored", `A TTL of ${JSON.stringify(expiry)} is not in seconds`);
      const name = nameOf(input.Item ?? input.Key);
      if (!firstWrites.has(name)) firstWrites.set(name, Date.now());
      if (losesReply()) throw lostReply();
    }
    if (!input.IndexName || !output.Items) return reply;
    // This also makes pages that are empty and have more to come.
    const Items = output.Items.filter((item) => Date.now() - (firstWrites.get(nameOf(item)) ?? 0) > INDEX_LAG_MS);
    return jsonReply({ ...output, Items, Count: Items.length });
  };
}
