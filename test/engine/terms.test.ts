import { describe, expect, test } from "vitest";
import { deploy, echo, fn, range } from "../support/deployment.ts";

const failing = fn("failing", () => Promise.reject(new Error("no")));
const nap = fn("nap", (duration, { step }) => step.sleep("nap", duration));
const outcome = ({ status, error }) => `${status} ${error?.name}`;

describe("a start's terms", () => {
  test("replace the function's retry, as a workflow's do", async () => {
    const cog = deploy([failing]);
    const retry = { attempts: 5, backoff: "fixed", delay: "1s" };
    await cog.client.workflows.put("w", {
      cron: "0 0 1 1 *",
      functionName: "failing",
      retry,
      priority: -3,
      tags: ["a"],
    });
    await cog.client.workflows.run("w");
    await cog.run("failing", {}, { retry: { attempts: 1 } });
    await cog.world.advance("10s");
    expect((await cog.runs()).map(({ status, attempt, priority, tags }) => [status, attempt, priority, tags])).toEqual([
      ["failed", 1, 0, []],
      ["failed", 5, -3, ["a"]],
    ]);
    const shown = await cog.client.workflows.get("w");
    expect(await cog.client.workflows.put("w", shown)).toMatchObject({ retry, priority: -3, tags: ["a"] });
  });

  test("give their priority to children", async () => {
    const cog = deploy([echo, fn("parent", (_, { step }) => step.invoke("child", "echo", {}))]);
    await cog.run("parent", {}, { priority: 7, calls: { next: { functionName: "echo" } } });
    expect((await cog.runs()).map(({ priority }) => priority)).toEqual([7, 7, 7]);
  });

  test.each([
    [{ priority: 101 }, "priority"],
    [{ priority: 1.5 }, "priority"],
    [{ retry: { attemps: 2 } }, "attemps"],
    [{ retry: { delay: "soon" } }, "retry.delay"],
    [{ startWithin: 0 }, "startWithin"],
    [{ finishWithin: "2 fortnights" }, "finishWithin"],
    [{ tags: range(11).map(String) }, "tags"],
  ])("are refused by name: %j", async (options, name) => {
    const cog = deploy([echo, fn("parent", (_, ctx) => ctx.enqueue("echo", {}, options))]);
    await expect(cog.client.start("echo", {}, options)).rejects.toMatchObject({
      code: 400,
      message: expect.stringContaining(name),
    });
    expect((await cog.run("parent")).error.message).toContain(name);
  });
});

describe.each([
  ["a function", (options) => [options, {}]],
  ["a start", (options) => [{}, options]],
])("a deadline of %s", (_, split) => {
  test("skips a run that waits too long, on time, and a retry by hand runs it", async () => {
    const [own, asked] = split({ startWithin: "10m" });
    const cog = deploy([fn("held", () => 1, own)]);
    await cog.http("POST", "/v1/functions/held/pause");
    const run = await cog.run("held", {}, { ...asked, delay: "1h" });
    expect([(await cog.after("4199s", run)).status, outcome(await cog.after("1s", run))]).toEqual([
      "queued",
      "skipped Expired",
    ]);
    await cog.http("POST", "/v1/functions/held/resume");
    await cog.client.runs.retry(run.id);
    expect((await cog.after(0, run)).status).toBe("succeeded");
  });

  test("skips a run whose message comes too late, but not one that has started", async () => {
    const [own, asked] = split({ startWithin: "5s" });
    const cog = deploy([fn("late", (_, { step }) => step.sleep("nap", "1h"), own)]);
    const started = await cog.run("late", {}, asked);
    cog.world.isDelivering = false;
    const late = await cog.run("late", {}, asked);
    await cog.world.advance("6s");
    cog.world.isDelivering = true;
    expect([outcome(await cog.after(0, late)), (await cog.after("1h", started)).status]).toEqual([
      "skipped Expired",
      "succeeded",
    ]);
  });

  test("counts from the end of a debounce period", async () => {
    const [own, asked] = split({ startWithin: "30s" });
    const cog = deploy([
      fn("save", () => 1, { ...own, debounce: { period: "1m" }, rateLimit: { limit: 1, per: "1h" } }),
    ]);
    expect((await cog.after("1m", await cog.run("save", {}, asked))).status).toBe("succeeded");
    const held = await cog.run("save", {}, asked);
    expect([(await cog.after("89s", held)).status, outcome(await cog.after("1s", held))]).toEqual([
      "queued",
      "skipped Expired",
    ]);
  });

  test.each([
    ["asleep", (_, { step }) => step.sleep("nap", "1d")],
    ["at work", (_, __, world) => world.sleep("50s")],
    ["in a backoff", () => Promise.reject(new Error("no"))],
    ["waiting for a child", (_, { step }) => step.invoke("child", "nap", "1d")],
    ["waiting for its calls", () => "1d"],
  ])("fails a run that is %s, and cancels its children", async (_, code) => {
    const [own, asked] = split({ finishWithin: "30s" });
    const cog = deploy([
      nap,
      fn("long", (input, ctx) => code(input, ctx, cog.world), { ...own, retry: { delay: "1h" } }),
    ]);
    const run = await cog.run(
      "long",
      {},
      { ...asked, delay: "1m", calls: { next: { functionName: "nap", reqBody: "$" } } },
    );
    expect([(await cog.after("89s", run)).finishedAt, outcome(await cog.after("1s", run))]).toEqual([
      null,
      "failed DeadlineExceeded",
    ]);
    expect((await cog.children(run)).filter(({ status }) => status !== "cancelled")).toEqual([]);
    await cog.world.advance("1m");
    await cog.client.runs.retry(run.id);
    expect([(await cog.after("29s", run)).finishedAt, outcome(await cog.after("1s", run))]).toEqual([
      null,
      "failed DeadlineExceeded",
    ]);
  });
});

test("a function that is at work at its deadline hears why it must stop", async () => {
  const reasons = [];
  const work = (_, { signal }) => cog.world.sleep("20s").then(() => reasons.push(signal.reason));
  const cog = deploy([fn("long", work, { finishWithin: "10s" })]);
  await cog.after("1m", await cog.run("long"));
  expect(reasons).toMatchObject([{ name: "AbortError", message: expect.stringContaining("as finishWithin asks") }]);
});

describe("a deploy's new deadline reaches a run that waits", () => {
  async function endOf([before, after], code, always, asked) {
    const cog = deploy([nap, fn("subject", code, { ...always, ...before })]);
    await cog.run("subject");
    const run = await cog.run("subject", {}, asked);
    await cog.world.advance("1m");
    cog.world.provide([nap, fn("subject", code, { ...always, ...after })]);
    const { status, createdAt, finishedAt } = await cog.after("30m", run);
    return `${status} ${Math.round((Date.parse(finishedAt) - Date.parse(createdAt)) / 60_000)}m`;
  }

  test.each([
    ["5m", undefined, undefined, "succeeded 21m"],
    ["5m", "10m", undefined, "skipped 10m"],
    ["10m", "5m", undefined, "skipped 5m"],
    [undefined, "5m", undefined, "skipped 5m"],
    ["5m", "1h", "7m", "skipped 7m"],
  ])("startWithin from %s to %s, with the start's own of %s", async (before, after, own, end) => {
    const rules = [before, after].map((startWithin) => ({ startWithin }));
    expect(await endOf(rules, () => 1, { rateLimit: { limit: 1, per: "20m" } }, { startWithin: own })).toBe(end);
  });

  test.each([
    [undefined, "succeeded 20m"],
    ["10m", "failed 10m"],
    ["1h", "succeeded 20m"],
  ])("finishWithin from 5m to %s", async (after, end) => {
    const rules = ["5m", after].map((finishWithin) => ({ finishWithin }));
    const calls = { next: { functionName: "nap", reqBody: "$" } };
    expect(await endOf(rules, (_, { step }) => step.sleep("nap", "20m"))).toBe(end);
    expect(await endOf(rules, () => "20m", {}, { calls })).toBe(end);
  });
});

describe("a paused run", () => {
  async function pausedAfter(ms, code, options) {
    const begun = [];
    const work = (name) => begun.push(name) && cog.world.sleep("10s");
    const cog = deploy([fn("child", work), fn("subject", (_, ctx) => code(ctx, work))]);
    const run = await cog.run("subject", {}, options);
    await cog.world.advance(ms);
    expect((await cog.client.runs.pause(run.id)).paused).toBe(true);
    await cog.world.advance("1h");
    const whilePaused = [...begun];
    await cog.client.runs.resume(run.id);
    expect(await cog.after("25s", run)).toMatchObject({ status: "succeeded", paused: false });
    return [whilePaused, begun];
  }

  test("starts no further attempt", async () => {
    const code = ({ run }, work) => work(run.attempt).then(() => run.attempt > 1 || Promise.reject(new Error("no")));
    expect(await pausedAfter(1000, code)).toEqual([[1], [1, 2]]);
  });

  test("starts no further step", async () => {
    const code = async ({ step }, work) => [await step.run("a", () => work("a")), await step.run("b", () => work("b"))];
    expect(await pausedAfter(1000, code)).toEqual([["a"], ["a", "b"]]);
    const invoke = ({ step }, work) => step.run("a", () => work("a")).then(() => step.invoke("b", "child", "b"));
    expect(await pausedAfter(9900, invoke)).toEqual([["a"], ["a", "b"]]);
  });

  test("does not start when its delay is over", async () => {
    expect(await pausedAfter(0, (_, work) => work("a"), { delay: "1m" })).toEqual([[], ["a"]]);
  });

  test("starts no further child of a map, and no call", async () => {
    const map = ({ step }) => step.map("all", "child", ["a", "b"], { concurrency: 1 });
    expect(await pausedAfter(1000, map)).toEqual([["a"], ["a", "b"]]);
    const calls = { next: { functionName: "child", reqBody: "b" } };
    expect(await pausedAfter(1000, (_, work) => work("a"), { calls })).toEqual([["a"], ["a", "b"]]);
  });

  test("expires on time, although it was paused before a worker read it", async () => {
    const cog = deploy([fn("late", () => 1, { startWithin: "10m" })]);
    const run = await cog.client.start("late");
    await cog.client.runs.pause(run.id);
    expect((await cog.after("599s", run)).paused).toBe(true);
    expect(outcome(await cog.after("1s", run))).toBe("skipped Expired");
  });

  test("can be cancelled, and then no longer paused", async () => {
    const cog = deploy([nap]);
    const run = await cog.run("nap", "1m");
    await cog.client.runs.pause(run.id);
    expect(await cog.client.runs.cancel(run.id)).toMatchObject({ status: "cancelled", paused: false });
    await expect(cog.client.runs.pause(run.id)).rejects.toMatchObject({ code: 409 });
  });
});
