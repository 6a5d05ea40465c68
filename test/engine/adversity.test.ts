import { expect, test } from "vitest";
import { measureLostHints, measureRecovery } from "../../bench/adversity.ts";
import { awsError } from "../../lib/testing/service.ts";
import { deploy, fn, range } from "../support/deployment.ts";

// On the harsh profile, in simulated time.

test("runs whose messages failed in an outage of DynamoDB go on within seconds of its end", async () => {
  expect(await measureRecovery(60)).toBeLessThan(15);
});

test("so do those that were being claimed or recorded when it began", async () => {
  expect(await measureRecovery(60, { afterStarts: 20 })).toBeLessThan(15);
});

test("and within the sweeper's time where their messages stay hidden", async () => {
  expect(await measureRecovery(60, { sqsFailsToo: true })).toBeLessThan(150);
});

test("a lost message is found behind another function's million, which is not sent again", async () => {
  const { seconds, backlogResentPerSweep } = await measureLostHints(1_000_000);
  expect(seconds).toBeLessThan(300);
  expect(backlogResentPerSweep).toBe(10);
});

test("a function that cannot start is sent its backlog again only once, until it can", async () => {
  const { world, http, runs } = deploy([fn("broken", () => {}, { timeout: "15m" })], { harsh: true });
  world.intercept = ({ process }, perform) => (process.role === "broken" ? process.kill() : perform());
  await http("POST", "/v1/runs/batch", { runs: range(60).map(() => ({ functionName: "broken" })) });
  let sent = 0;
  world.queues.copies = () => [0 * sent++];
  await world.advance("6m");
  expect(sent).toBe(60 + 5 * 10);
  world.intercept = (_, perform) => perform();
  await world.advance("150s");
  expect(await runs({ status: "succeeded" })).toHaveLength(60);
});

test.each([
  ["InternalServerError", "sooner than its visibility, and later each time", 4],
  ["AccessDeniedException", "when its visibility ends", 1],
])("a message that fails with %s comes again %s", async (name, _, receives) => {
  const { world, client, troubles } = deploy([fn("long", () => {}, { timeout: "15m" })], { troubled: true });
  world.hasSweeper = false;
  world.intercept = ({ process, service }, perform) =>
    process.role === "long" && service === "dynamodb" ? Promise.reject(awsError(name, "No")) : perform();
  await client.start("long", {});
  await world.advance("70s");
  expect(troubles).toHaveLength(receives);
});

test.each([
  [3000, "succeeded"],
  [60_000, "queued"],
])("a start that waits for its run answers with it through %d ms of errors: %s", async (ms, status) => {
  const { world, http } = deploy([fn("work", () => {})], { harsh: true });
  const until = world.now + ms;
  world.intercept = ({ process, operation, input }, perform) =>
    process.role === "api" && operation === "GetItem" && input.Key.sk.S === "run" && world.now < until
      ? Promise.reject(awsError("InternalServerError", "Down"))
      : perform();
  expect((await http("POST", "/v1/runs?wait=10", { functionName: "work" })).data).toMatchObject({ status });
});

test("a function's backlog takes no more than its maxWorkers, and leaves the api and the others their room", async () => {
  const slow = fn("slow", () => world.sleep("1m"), { timeout: "2m", maxWorkers: 8 });
  const { world, http, run } = deploy([slow, fn("other", () => {})], { harsh: { accountConcurrency: 12 } });
  await http("POST", "/v1/runs/batch", { runs: range(30).map(() => ({ functionName: "slow" })) });
  await world.advance("10s");
  expect([(await run("other")).status, world.harsh.tally().refused]).toEqual(["succeeded", {}]);
});
