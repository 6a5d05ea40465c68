import { join } from "node:path";
import { BatchWriteItemCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { expect, test } from "vitest";
import { type Host, startHost } from "../../lib/local/host.ts";
import { CLIENT_OPTIONS } from "../../lib/local/resources.ts";
import { call } from "./support/api.ts";
import { makeProject, source } from "./support/project.ts";

const schedule = (cron: string) =>
  Object.fromEntries(
    Array.from({ length: 200 }, (_, n) => [`w${n}`, { cron: n ? "0 0 1 1 *" : cron, functionName: "a" }]),
  );

/** A small table is synced at each start. */
async function fill({ endpoints, settings }: Host) {
  const client = new DynamoDBClient({ ...CLIENT_OPTIONS, endpoint: endpoints.dynamodb });
  for (let batch = 0; batch < 33; batch++) {
    const puts = Array.from({ length: 25 }, (_, n) => ({
      PutRequest: { Item: { pk: { S: `filler${batch}` }, sk: { S: `${n}` } } },
    }));
    await client.send(new BatchWriteItemCommand({ RequestItems: { [settings.tableName]: puts } }));
  }
  client.destroy();
}

test("a start syncs a large project's workflows only if they were edited meanwhile", async () => {
  using project = makeProject({
    "functions/a.ts": source("a", "run: () => 1"),
    "schedule.json": schedule("0 0 2 1 *"),
  });
  const startOnce = async (use?: typeof fill) => {
    const lines: string[] = [];
    const dataDir = join(project.dir, ".cog");
    const host = await startHost({ dir: project.dir, dataDir, port: 0, print: (line) => lines.push(line) });
    try {
      await use?.(host);
      return [lines.join().includes("Syncing 200 workflows"), (await call(host.url, "/v1/workflows/w0")).data.cron];
    } finally {
      await host.close();
    }
  };
  expect(await startOnce(fill)).toEqual([true, "0 0 2 1 *"]);
  expect(await startOnce()).toEqual([false, "0 0 2 1 *"]);
  project.write("schedule.json", schedule("0 0 3 1 *"));
  expect(await startOnce()).toEqual([true, "0 0 3 1 *"]);
});
