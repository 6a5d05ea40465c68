import { expect, test } from "vitest";
import * as z from "zod";
import { deploy, fn } from "../support/deployment.ts";

const cancelOn = { event: "order.cancelled", key: ({ order }) => order };
const remind = (options = {}) => fn("remind", (_, { step }) => step.sleep("rest", "1d"), { cancelOn, ...options });
const CANCELLED = {
  status: "cancelled",
  error: { name: "Cancelled", message: 'The run was cancelled by the event "order.cancelled"' },
};

async function cancel(cog, key, headers) {
  await cog.http("POST", "/v1/events", { name: "order.cancelled", key }, headers);
  await cog.world.advance();
}

test("cancels the runs of that key at once: asleep, delayed, paused or at a gate, and no other", async () => {
  const cog = deploy([remind({ rateLimit: { limit: 3, per: "1d" } })]);
  await cancel(cog, "other");
  const start = (order, options) => cog.run("remind", { order }, options);
  const [other, ...runs] = [
    await start("other"),
    await start("a"),
    await start("a"),
    await start("a"),
    await start("a", { delay: "30d" }),
  ];
  await cog.client.runs.pause(runs[0].id);
  expect(runs.map(({ status }) => status)).toEqual(["waiting", "waiting", "queued", "delayed"]);
  await cancel(cog, undefined);
  await cancel(cog, "a");
  expect(await Promise.all(runs.map(cog.get))).toMatchObject(runs.map(() => CANCELLED));
  expect((await cog.get(other)).status).toBe("waiting");
});

test("aborts a run that is at work", async () => {
  let reason = null;
  const work = (_, { signal }) =>
    cog.world.hold(new Promise((resolve) => signal.addEventListener("abort", resolve))).then(() => {
      reason = signal.reason;
    });
  const cog = deploy([fn("work", work, { cancelOn })]);
  const run = await cog.after("3s", await cog.run("work", { order: 7 }));
  await cancel(cog, "7");
  expect(await cog.after("5s", run)).toMatchObject(CANCELLED);
  expect(reason).toBeInstanceOf(Error);
});

test("keeps a run from starting whose event came before any worker saw it", async () => {
  const cog = deploy([remind({ on: "order.placed" })]);
  await cog.world.advance();
  cog.world.isDelivering = false;
  await cog.client.start("remind", { order: "a" });
  await cog.client.sendEvent({ name: "order.placed", data: { order: "a" } });
  await cancel(cog, "a");
  cog.world.isDelivering = true;
  await cog.world.advance();
  expect(await cog.runs()).toMatchObject(Array(2).fill({ ...CANCELLED, startedAt: null }));
});

test("lets each event replace the run of the one before, where it both starts and cancels", async () => {
  const cog = deploy([remind({ on: cancelOn.event })]);
  for (const n of [1, 2, 3]) await cog.client.sendEvent({ name: cancelOn.event, key: "a", data: { order: "a", n } });
  await cog.world.advance();
  expect(await cog.runs()).toMatchObject([{ status: "waiting", reqBody: { n: 3 } }, CANCELLED, CANCELLED]);
});

test("lets a retry by hand go on, until the event comes again", async () => {
  const cog = deploy([remind()]);
  const run = await cog.run("remind", { order: "a" });
  await cancel(cog, "a");
  await cog.client.runs.retry(run.id);
  expect((await cog.after(0, run)).status).toBe("waiting");
  await cancel(cog, "a");
  expect(await cog.get(run)).toMatchObject(CANCELLED);
});

test("cancels a run that is retried with only its calls left", async () => {
  const cog = deploy([fn("order", () => {}, { cancelOn }), remind({ cancelOn: undefined })]);
  const run = await cog.run("order", { order: "a" }, { calls: { later: { functionName: "remind" } } });
  await cancel(cog, "a");
  // Before any worker has seen the first retry.
  cog.world.isDelivering = false;
  await cog.client.runs.retry(run.id);
  await cog.client.runs.cancel(run.id);
  await cog.client.runs.retry(run.id);
  cog.world.isDelivering = true;
  expect((await cog.after("1m", run)).status).toBe("waiting");
  await cancel(cog, "a");
  expect(await cog.runs()).toMatchObject([{ status: "cancelled" }, CANCELLED]);
});

test("spends nothing on the children that have succeeded", async () => {
  const loop = fn("loop", (_, { step }) => step.map("all", "child", Array(3).fill({ order: "a" })));
  const cog = deploy([loop, fn("child", () => {}, { cancelOn })]);
  await cog.after("5m", await cog.run("loop"));
  const read = [];
  cog.world.intercept = (call, perform) => read.push(JSON.stringify(call)) && perform();
  await cancel(cog, "a");
  expect(read.filter((call) => call.includes("run#"))).toEqual([]);
});

test("heeds only the events of the run's user, and those of nobody's", async () => {
  const cog = deploy([remind()]);
  const { key } = (await cog.http("POST", "/v1/keys", { name: "eve", role: "run", user: "eve" })).data;
  const run = await cog.run("remind", { order: "a" }, { user: "ada" });
  await cancel(cog, "a", { authorization: `Bearer ${key}` });
  expect((await cog.after("1d", run)).status).toBe("succeeded");
});

test("follows a deploy that takes it away or adds it", async () => {
  const cog = deploy([remind()]);
  const first = await cog.run("remind", { order: "a" });
  cog.world.provide([remind({ cancelOn: undefined })]);
  await cancel(cog, "a");
  expect((await cog.after("1d", first)).status).toBe("succeeded");

  const second = await cog.run("remind", { order: "b" });
  cog.world.provide([remind()]);
  await cancel(cog, "b");
  expect(await cog.after("1d", second)).toMatchObject(CANCELLED);
});

test("fails a run whose key is no text, and one with a wrong input as ever", async () => {
  const cog = deploy([remind({ input: z.looseObject({}), on: "e" })]);
  expect((await cog.run("remind", {})).error.message).toBe("The key of cancelOn must be text, but is undefined");
  await cog.client.sendEvent({ name: "e", data: 1 });
  await cog.world.advance();
  expect((await cog.runs())[0].error.name).toBe("InvalidInput");
});
