import { join } from "node:path";
import { BatchWriteItemCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { expect, test } from "vitest";
import { type Host, startHost } from "../../lib/local/host.ts";
import { CLIENT_OPTIONS } from "../../lib/local/resources.ts";
import { call } from "./support/api.ts";
import { makeProject, source } from "./support/project.ts";

const schedule = (cron: string) => ({ yearly: { cron, functionName: "a" } });

/** A small table is synced at each start. */
async function fill({ endpoints, settings }: Host) {
  const client = new DynamoDBClient({ ...CLIENT_OPTIONS, endpoint: endpoints.dynamodb });
  for (let batch = 0; batch < 41; batch++) {
    const puts = Array.from({ length: 25 }, (_, n) => ({
      PutRequest: { Item: { pk: { S: `filler${batch}` }, sk: { S: `${n}` } } },
    }));
    await client.send(new BatchWriteItemCommand({ RequestItems: { [settings.tableName]: puts } }));
  }
  client.destroy();
}

test("with a large table, an edit of schedule.json between two starts is applied", async () => {
  using project = makeProject({
    "functions/a.ts": source("a", "run: () => 1"),
    "schedule.json": schedule("0 0 2 1 *"),
  });
  const options = { dir: project.dir, dataDir: join(project.dir, ".cog"), port: 0 };
  const first = await startHost(options);
  await fill(first).finally(first.close);
  project.write("schedule.json", schedule("0 0 3 1 *"));
  const second = await startHost(options);
  const { data } = await call(second.url, "/v1/workflows/yearly").finally(second.close);
  expect(data.cron).toBe("0 0 3 1 *");
});
