import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { deploy, fn, range } from "../support/deployment.ts";

describe("waitForEvent", () => {
  const waiter = fn("waiter", ({ key }, { step }) =>
    step.waitForEvent("approval", { name: "approved", key, timeout: "1d" }),
  );

  test("wakes every run that waits for the event, and no other", async () => {
    const cog = deploy([waiter]);
    const runs = await Promise.all(
      [{ key: "a" }, { key: "a" }, {}, { key: "b" }].map((input) => cog.run("waiter", input)),
    );
    await cog.client.sendEvent({ name: "approved", key: "a", data: { by: "x".repeat(3000) } });
    await cog.world.advance();
    expect((await Promise.all(runs.map(cog.get))).map(({ result }) => result?.by.length)).toEqual([
      3000,
      3000,
      3000,
      undefined,
    ]);
    expect(await cog.after("1d", runs[3])).toMatchObject({
      status: "succeeded",
      result: null,
      finishedAt: "2027-01-05T10:00:30.000Z",
    });
  });

  test("counts an event sent since the run was created, however long ago, and none from before", async () => {
    const cog = deploy([waiter]);
    await cog.client.sendEvent({ name: "approved", data: "too early" });
    const run = await cog.run("waiter", {}, { delay: "100d" });
    await cog.client.sendEvent({ name: "approved", data: "in time" });
    expect((await cog.after("100d", run)).result).toBe("in time");
  });

  test("in a loop takes each event once, in order", async () => {
    const collect = async (_, { step }) => [
      await step.waitForEvent("1", { name: "n" }),
      await step.waitForEvent("2", { name: "n" }),
      await step.waitForEvent("3", { name: "n", timeout: "1m" }),
    ];
    const cog = deploy([fn("collect", collect)]);
    const run = await cog.run("collect");
    for (const data of [1, 2, 2])
      await cog.http("POST", "/v1/events", { name: "n", data }, { "idempotency-key": `event ${data}` });
    expect((await cog.after("1m", run)).result).toEqual([1, 2, null]);
  });

  test("gives one event to all waits that are open, one that lost a race too", async () => {
    const work = async (_, { step }) => {
      await Promise.race([step.waitForEvent("given up", { name: "n" }), step.sleep("patience", "1m")]);
      return Promise.all(["a", "b"].map((id) => step.waitForEvent(id, { name: "n" })));
    };
    const cog = deploy([fn("work", work)]);
    const run = await cog.after("2m", await cog.run("work"));
    await cog.client.sendEvent({ name: "n", data: 1 });
    expect((await cog.after(0, run)).result).toEqual([1, 1]);
  });

  test("loses no event, before whichever of the worker's calls it comes", async () => {
    for (let position = 1, calls = 1; position <= calls; position++) {
      const cog = deploy([waiter]);
      calls = 0;
      cog.world.intercept = async ({ process }, perform) => {
        if (process.role === "waiter" && ++calls === position) {
          await cog.client.sendEvent({ name: "approved", data: position });
          // The clock wakes the waiters while the worker stands still.
          for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate);
        }
        return perform();
      };
      const run = await cog.run("waiter");
      if (calls >= position) expect(run.result).toBe(position);
    }
  });
});

describe("no event is lost", () => {
  const wait = (step, id, timeout = "1h") => step.waitForEvent(id, { name: "n", timeout });
  const keysOf = (cog) =>
    [...cog.world.table.items.values()].map(({ pk }) => pk.S).filter((pk) => /^(topic|event)/.test(pk));

  test.each([
    ["every worker's", (role) => role !== "api", 2000],
    ["its parent's worker's", (role) => role === "parent", 4000],
  ])("to a child that waits, when %s clock is ahead", async (_, isAhead, skewMs) => {
    const child = fn("child", async (_, { step }) => [await wait(step, "first"), await wait(step, "second")]);
    const cog = deploy([child, fn("parent", (_, { step }) => step.invoke("child", child, {}))]);
    cog.world.onProcess = (process) => Object.assign(process, { skewMs: isAhead(process.role) ? skewMs : 0 });
    await cog.client.sendEvent({ name: "n", data: "too early" });
    await cog.world.advance(10);
    const run = await cog.run("parent");
    await cog.world.advance("1s");
    for (const data of [1, 2]) await cog.client.sendEvent({ name: "n", data });
    expect((await cog.after("10s", run)).result).toEqual([1, 2]);
  });

  test("just before a timeout, when the sender's clock is ahead", async () => {
    const cog = deploy([fn("waiter", (_, { step }) => wait(step, "only"))]);
    cog.world.onProcess = (process) => Object.assign(process, { skewMs: process.role === "api" ? 3000 : 0 });
    const run = await cog.after("3599s", await cog.run("waiter"));
    await cog.client.sendEvent({ name: "n", data: 1 });
    expect((await cog.after("10s", run)).result).toBe(1);
  });

  test("to a run that fails on day 14 and is retried on day 33", async () => {
    let isMended = false;
    const work = async (_, { step }) => {
      await step.sleep("rest", "14d");
      if (!isMended) throw new FatalError("Not yet");
      return wait(step, "only");
    };
    const cog = deploy([fn("work", work)]);
    const run = await cog.after("1d", await cog.run("work"));
    await cog.client.sendEvent({ name: "n", key: "k", data: "x".repeat(3000) });
    expect((await cog.after("32d", run)).status).toBe("failed");
    isMended = true;
    await cog.client.runs.retry(run.id);
    expect((await cog.after(0, run)).result).toHaveLength(3000);
    await cog.world.advance("31d");
    expect([keysOf(cog), [...cog.world.bucket.objects.keys()]]).toEqual([[], []]);
  });

  test("to an idempotency key, whose day does not slide", async () => {
    const cog = deploy([]);
    const ids = [];
    for (const _ of range(4)) {
      ids.push((await cog.http("POST", "/v1/events", { name: "n" }, { "idempotency-key": "same" })).data.id);
      await cog.world.advance("20h");
    }
    expect(ids.map((id) => ids.indexOf(id))).toEqual([0, 0, 2, 2]);
  });

  test("but a run that never ends keeps no other user's events, and none for over a year", async () => {
    const forever = async (_, { step }) => {
      for (let year = 0; ; year++) await step.sleep(`year ${year}`, "365d");
    };
    const cog = deploy([fn("forever", forever)]);
    const { key } = (await cog.http("POST", "/v1/keys", { name: "eve", role: "run", user: "eve" })).data;
    await cog.run("forever");
    await cog.http("POST", "/v1/events", { name: "n" }, { authorization: `Bearer ${key}` });
    await cog.client.sendEvent({ name: "n" });
    const users = async () => (await cog.http("GET", "/ui/api/events")).data.items.map(({ user }) => user);
    await cog.world.advance("31d");
    expect(await users()).toEqual(["defaultUser"]);
    await cog.world.advance("336d");
    expect([await users(), keysOf(cog)]).toEqual([[], []]);
  });

  test("of a busy name, which are spread and still read in order", async () => {
    const collect = async (_, { step }) => {
      const got = [];
      for (const n of range(200)) got.push(await wait(step, `${n}`));
      return got;
    };
    const cog = deploy([fn("collect", collect)]);
    const run = await cog.run("collect");
    for (const data of range(200)) await cog.client.sendEvent({ name: "n", key: `${data}`, data });
    expect((await cog.after(0, run)).result).toEqual(range(200));
    const busiest = Math.max(...[...Map.groupBy(keysOf(cog), (pk) => pk).values()].map(({ length }) => length));
    expect(busiest).toBeLessThan(200 / 5);
  });

  test("of a burst of 2,000 a second, which are spread though each meets a cold Lambda", async () => {
    const cog = deploy([], { harsh: true });
    cog.world.isDelivering = false;
    const sent = [];
    for (const _ of range(25)) {
      sent.push(...range(20).map(() => cog.client.sendEvent({ name: "n" })));
      await cog.world.advance(10);
    }
    await cog.world.advance("5s");
    await Promise.all(sent);
    const rows = keysOf(cog).filter((pk) => pk.startsWith("topic"));
    expect(rows).toHaveLength(500);
    expect(
      Math.max(
        ...Map.groupBy(rows, String)
          .values()
          .map(({ length }) => length),
      ),
    ).toBeLessThan(500 / 5);
  });
});
