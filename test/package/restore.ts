// Follows docs/recovery.md. Scans and the stand-in's delete markers play what only AWS can do.
import {
  CreateTableCommand,
  GetItemCommand,
  PutItemCommand,
  paginateScan,
  waitUntilTableExists,
} from "@aws-sdk/client-dynamodb";
import { expect, onTestFinished, test } from "vitest";
import { type CogProps, CogStack } from "../../infra/index.ts";
import { ENVIRONMENT } from "../rehearsal/project.ts";
import { Rehearsal } from "../rehearsal/rehearsal.ts";
import { newApp, synthesize } from "../stack/synthesize.ts";
import { API_WORKFLOW, expectFiring, leaveUnfinished, unfinishedProject } from "./unfinished.ts";

const RESTORED = "cog-prod-restored";

test("after a restore to a point in time, its unfinished runs and its schedules go on", async () => {
  const dir = unfinishedProject("20s");
  const stackWith = (props: CogProps) =>
    synthesize(new CogStack(newApp({ env: ENVIRONMENT }), undefined, { ...props, dir }));
  const [first, second] = [stackWith({}), stackWith({ tableName: RESTORED })];
  const rehearsal = await Rehearsal.start();
  const { cloud } = rehearsal;
  onTestFinished(() => cloud.close());
  const client = cloud.clients.dynamodb;
  const schedules = () => cloud.scheduler.standIn.list("cog-prod").map(({ Name }) => Name);
  await rehearsal.deploy(first);
  const cog = await rehearsal.open(ENVIRONMENT);
  const [damaged] = await rehearsal.tables();
  const [{ deleteMarkers }] = cloud.buckets.values();

  const work = await leaveUnfinished(cog);
  const schedulesThen = schedules().sort();
  const point = { at: Date.now(), items: [] };
  for await (const { Items } of paginateScan({ client }, { TableName: damaged })) point.items.push(...Items);

  // The damage: runs are deleted with their objects, and so is a workflow. Another is made.
  await cog.run("tick", {});
  await cog.data("DELETE", API_WORKFLOW);
  await cog.data("PUT", "/v1/workflows/Later", { cron: "* * * * *", functionName: "tick" });
  await cog.ended((await cog.data("POST", "/v1/bulk/cancel", { user: "ada" })).id);
  await cog.until("the order's objects to be deleted", async () => {
    await cog.ended((await cog.data("POST", "/v1/bulk/delete", { user: "ada" })).id);
    return deleteMarkers.size >= 2;
  });

  await rehearsal.cog("panic", "on", "Restoring", "--env", ENVIRONMENT);
  const { TimeToLiveSpecification, ...definition } = first.ofType("AWS::DynamoDB::Table")[0].Properties;
  await client.send(new CreateTableCommand({ ...definition, TableName: RESTORED }));
  await waitUntilTableExists({ client, minDelay: 0.1, maxDelay: 0.1, maxWaitTime: 30 }, { TableName: RESTORED });
  for (const Item of point.items) await client.send(new PutItemCommand({ TableName: RESTORED, Item }));
  const flags = await client.send(
    new GetItemCommand({ TableName: damaged, Key: { pk: { S: "flags" }, sk: { S: "flags" } } }),
  );
  await client.send(new PutItemCommand({ TableName: RESTORED, Item: flags.Item }));
  for (const [key, at] of deleteMarkers) if (at >= point.at) deleteMarkers.delete(key);
  await rehearsal.deploy(second);
  // The roles lose the damaged table a moment before the Lambdas do.
  await rehearsal.quiet();
  cloud.account.faults.length = 0;

  expect(await rehearsal.tables()).toEqual(expect.arrayContaining([damaged, RESTORED]));
  expect([...cloud.protectedTables]).toEqual([damaged]);
  expect(schedules()).toEqual(expect.arrayContaining(schedulesThen));
  expect(await cog.data("GET", "/v1/panic")).toMatchObject({ active: true, reason: "Restoring" });
  expect((await cog.data("GET", `/v1/runs/${work.ids.order}`)).status).toBe("waiting");

  await rehearsal.cog("panic", "off", "--env", ENVIRONMENT);
  await work.release(cog);
  await work.expectFinished(cog);
  expect(work.noted().filter((line) => /charged|done/.test(line))).toEqual(["charged order", "done"]);
  await expectFiring(cog);
  await cog.until("the later workflow's schedule to go", () => schedules().length === schedulesThen.length);
  expect(schedules().sort()).toEqual(schedulesThen);
});
