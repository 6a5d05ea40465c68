import { expect, test } from "vitest";
import { awsError } from "../../lib/testing/service.ts";
import { deploy, echo, fn, range } from "../support/deployment.ts";

// The harsh profile itself: a simulation that is kinder than it says would hide faults.

const inProcess = (world, work) => world.inProcess("test", work);

test("a run takes time, and the same time for the same seed", async () => {
  const play = async (seed) => {
    const { status, createdAt, finishedAt } = await deploy([echo], { harsh: true, seed }).run("echo");
    expect(status).toBe("succeeded");
    return Date.parse(finishedAt) - Date.parse(createdAt);
  };
  const [first, again, other] = [await play(1), await play(1), await play(2)];
  expect(first).toBeGreaterThan(250);
  expect([again === first, other === first]).toEqual([true, false]);
});

test("the SDK tries five times, and waits seconds after throttles", async () => {
  const { world } = deploy([], { harsh: true });
  await world.advance();
  world.harsh.tally();
  world.intercept = () => Promise.reject(awsError("ThrottlingException", "Slow down"));
  const began = world.now;
  await expect(inProcess(world, ({ table }) => table.get({ pk: "a", sk: "b" }))).rejects.toThrow("Slow down");
  expect(world.harsh.tally()).toMatchObject({ calls: { GetItem: 5 }, throttles: 5 });
  expect(world.now - began).toBeGreaterThan(1000);
});

test.each([
  ["table hot", (n) => ({ pk: "hot", sk: `${n}`, text: "x".repeat(100_000) }), 15],
  ["all hot", (n) => ({ pk: `${n}`.padEnd(1000), sk: "s".repeat(1000), allKey: "hot", order: "o".repeat(100) }), 400],
])("the partition %s takes 1,000 write units a second", async (partition, itemOf, count) => {
  const { world } = deploy([], { harsh: true });
  await inProcess(world, ({ table }) => Promise.all(range(count).map((n) => table.put(itemOf(n)))));
  const { hottest, throttles } = world.harsh.tally();
  expect([hottest.partition, Math.floor(hottest.unitsPerSecond / 100), throttles > 0]).toEqual([partition, 10, true]);
});

test("an index shows a change late, and the table at once", async () => {
  const { world } = deploy([], { harsh: true });
  world.harsh.indexLagMs = () => 2000;
  const counts = await inProcess(world, async ({ table, time }) => {
    const item = { pk: "a", sk: "b", allKey: "list", order: "1" };
    const count = async (index, partition) => (await table.all({ index, partition })).length;
    const seen = async () => [await count(undefined, "a"), await count("all", "list")];
    const later = () => time.sleep(2000).then(seen);
    return [await table.put(item).then(seen), await later(), await table.delete(item).then(seen), await later()];
  });
  expect(counts.join(" ")).toBe("1,0 1,1 0,1 0,0");
});

test("an event source grows by 300 a minute, until the account is full and the api is throttled too", async () => {
  const slow = fn("slow", () => world.sleep("1m"), { timeout: "2m" });
  const { world, client, http, runs } = deploy([slow], { harsh: { accountConcurrency: 20 } });
  const attributes = () => world.queues.call("GetQueueAttributes", { QueueUrl: "/slow" }).Attributes;
  world.isDelivering = false;
  for (const n of range(30)) await client.start("slow", n);
  world.isDelivering = true;
  await world.advance(1100);
  expect(attributes()).toMatchObject({
    ApproximateNumberOfMessages: "19",
    ApproximateNumberOfMessagesNotVisible: "11",
  });
  await world.advance("10s");
  expect(await http("GET", "/v1/functions")).toEqual({ message: "Service Unavailable" });
  expect(world.harsh.tally().mostLambdas).toBe(20);
  await world.advance("4m");
  expect((await runs({ status: "succeeded" })).length).toBe(30);
});

test("what a function leaves behind is frozen until its process is invoked again", async () => {
  const seen = [];
  const { world, run } = deploy([fn("hasty", (n) => void world.sleep("1s").then(() => seen.push(n)))], { harsh: true });
  await run("hasty", 1);
  await world.advance("1m");
  expect(seen).toEqual([]);
  await run("hasty", 2);
  expect(seen).toEqual([1]);
});
