import { describe, expect, test } from "vitest";
import { createKey } from "../../lib/engine/keys/keys.ts";
import { deploy, fn, range } from "../support/deployment.ts";
import { byKey, gated, outcomes, startAll } from "../support/gated.ts";

const LIMITS = [
  ["a slot", { concurrency: 1 }],
  ["a total", { concurrency: { total: 1, key: () => "same" } }],
  ["a rate", { rateLimit: { limit: 1, per: "1s" } }],
];

describe("priority", () => {
  test.each(LIMITS)("at %s, the highest goes first and then the oldest", async (_, options) => {
    const { cog, starts } = gated(options);
    for (const [n, priority] of [0, -100, 0, 5, -1, 100, 5, 0].entries()) await cog.run("work", { n }, { priority });
    await cog.world.advance("15s");
    expect(starts.map(({ n }) => n)).toEqual([0, 5, 3, 6, 2, 7, 4, 1]);
  });

  test("no newcomer passes a waiting run, on a busy AWS either", async () => {
    const { cog, starts } = gated({ concurrency: 1 }, { harsh: true });
    for (const n of range(25)) {
      await cog.client.start("work", { n, ms: n === 0 ? 2000 : 100 });
      await cog.world.advance(n < 5 ? 600 : 170);
    }
    await cog.world.advance("10s");
    expect(starts.map(({ n }) => n)).toEqual(range(25));
  });

  test("holds through a pause of the function", async () => {
    const { cog, starts } = gated({ concurrency: 1 });
    await cog.http("POST", "/v1/functions/work/pause");
    for (const priority of [0, 1, 2]) await cog.run("work", { priority }, { priority });
    await cog.world.advance("10m");
    expect([starts, (await cog.runs())[0].waitsFor.reason]).toEqual([[], "pause"]);
    await cog.http("POST", "/v1/functions/work/resume");
    await cog.world.advance("3s");
    expect(starts.map(({ priority }) => priority)).toEqual([2, 1, 0]);
  });
});

describe("concurrency.total", () => {
  test("gives keys turns, however long one's line is", async () => {
    const { cog, starts } = gated({ concurrency: { total: 1, key: byKey } });
    await startAll(cog, "work", Array(20).fill({ key: "a" }));
    await cog.world.advance();
    await startAll(
      cog,
      "work",
      [..."bbcc"].map((key) => ({ key })),
    );
    await cog.world.advance("7s");
    const rounds = [1, 4].map((from) =>
      starts
        .slice(from, from + 3)
        .map(byKey)
        .sort()
        .join(""),
    );
    expect(rounds).toEqual(["abc", "abc"]);
  });

  test.each([false, true])("keeps both limits, and lets no slot idle behind a full key (harsh: %s)", async (harsh) => {
    const { cog, most, starts } = gated({ concurrency: { limit: 2, total: 5, key: byKey } }, { harsh });
    await startAll(cog, "work", Array(12).fill({ key: "a", ms: 5000 }));
    await cog.world.advance("2s");
    await startAll(
      cog,
      "work",
      [..."bbbbcccc"].map((key) => ({ key })),
    );
    await cog.world.advance("3s");
    expect(starts.filter(({ key }) => key !== "a").length).toBe(8);
    await cog.world.advance("30s");
    expect([most, await outcomes(cog)]).toEqual([{ a: 2, b: 2, c: 2, total: 5 }, ["succeeded 1"]]);
  });
});

test("a limit that is served in batches is used fully and never passed", async () => {
  const { cog, most } = gated({ concurrency: 30 }, { harsh: true });
  await startAll(cog, "work", Array(100).fill({ ms: 8000 }));
  await cog.world.advance("45s");
  expect([most, await outcomes(cog)]).toEqual([{ all: 30 }, ["succeeded 1"]]);
});

describe.each(LIMITS)("%s that was set aside for a run goes to the next", (_, options) => {
  const cancel = ({ client }, { id }) => client.runs.cancel(id);
  test.each([
    ["is cancelled", cancel, 0],
    [
      "is deleted",
      (cog, run) => cancel(cog, run).then(() => cog.http("POST", "/v1/bulk/delete", { status: "cancelled" })),
      0,
    ],
    ["is paused", ({ http }, { id }) => http("POST", `/v1/runs/${id}/pause`), 0],
    ["expires", () => {}, 3500],
  ])("when that run %s", async (_, act, waitMs) => {
    const { cog, starts } = gated(options);
    await cog.run("work", { n: 0 });
    const chosen = await cog.run("work", { n: 1 }, { startWithin: "5s" });
    await cog.run("work", { n: 2 });
    cog.world.queues.copies = (queue, body) => (queue === "work" && body.includes(chosen.id) ? [] : [0]);
    expect(await cog.after("1500ms", chosen)).toMatchObject({ status: "queued", waitsFor: null });
    expect((await act(cog, chosen))?.code ?? 200).toBeLessThan(300);
    await cog.world.advance(waitMs);
    expect(starts.map(({ n }) => n)).toEqual([0, 2]);
  });
});

describe("a deploy reaches the runs that wait", () => {
  const daily = { rateLimit: { limit: 2, per: "1d" } };
  test.each([
    ["a faster rate", daily, { rateLimit: { limit: 10, per: "1s" } }],
    ["a higher rate", daily, { rateLimit: { limit: 100, per: "1d" } }],
    ["a rate by key", daily, { rateLimit: { ...daily.rateLimit, key: byKey } }],
    ["no rate", daily, {}],
    ["more slots", { concurrency: 1 }, { concurrency: 8 }],
    ["a total", { concurrency: 1 }, { concurrency: { total: 8, key: byKey } }],
    ["no slots", { concurrency: 1 }, {}],
    ["a shorter debounce", { debounce: { period: "1d", key: byKey } }, { debounce: { period: "1s", key: byKey } }],
    ["no debounce", { debounce: { period: "1d", key: byKey } }, {}],
  ])("with %s, within a minute", async (_, before, after) => {
    const { cog, starts, redeploy } = gated({ ...before, timeout: "15m" }, { harsh: true });
    await startAll(
      cog,
      "work",
      range(6).map((key) => ({ key, ms: 800_000 })),
    );
    await cog.world.advance("50s");
    expect(starts.length).toBeLessThan(3);
    redeploy({ ...after, timeout: "15m" });
    await cog.world.advance("1m");
    expect(starts.length).toBe(6);
  });

  test("with 10 a second, after 20 a day were spent hours ago", async () => {
    const { cog, starts, redeploy } = gated({ rateLimit: { limit: 20, per: "1d" } });
    await startAll(cog, "work", Array(50).fill({}));
    await cog.world.advance("3h");
    expect(starts.length).toBe(20);
    redeploy({ rateLimit: { limit: 10, per: "1s" } });
    await cog.world.advance("1m");
    expect(starts.length).toBe(50);
    expect(Math.min(...starts.slice(30).map(({ at }, index) => at - starts[20 + index].at))).toBeGreaterThanOrEqual(
      1000,
    );
  });

  test("although the index has not listed their line yet", async () => {
    const { cog, starts, redeploy } = gated(daily);
    await startAll(cog, "work", Array(3).fill({}));
    await cog.world.advance("1m");
    cog.world.intercept = ({ input }, perform) => (input.IndexName === "byParent" ? { Items: [] } : perform());
    redeploy({});
    await cog.world.advance("1m");
    expect(starts.length).toBe(2);
    cog.world.intercept = (_, perform) => perform();
    await cog.world.advance("61s");
    expect(starts.length).toBe(3);
  });

  test("with fewer slots, as those in use come free", async () => {
    const { cog, starts, redeploy } = gated({ concurrency: 3 });
    await startAll(cog, "work", Array(6).fill({ ms: 50_000 }));
    await cog.world.advance("10s");
    redeploy({ concurrency: 1 });
    await cog.world.advance("3m");
    expect(starts.map(({ at }) => at / 1000)).toEqual([0, 0, 0, 50, 100, 150]);
  });

  test.each([{ concurrency: 1 }, daily])("without their function, which fails them: %j", async (options) => {
    const { cog } = gated({ ...options, retry: { attempts: 1 } });
    await startAll(cog, "work", Array(200).fill({ ms: 50_000 }));
    await cog.world.advance("1s");
    cog.world.provide([]);
    await cog.world.advance("1m");
    const failed = await cog.runs({ status: "failed" });
    expect([failed.length > 197, failed[0].error.name, await cog.runs({ status: "queued" })]).toEqual([
      true,
      "UnknownFunction",
      [],
    ]);
  });
});

test("a run says what it waits for, and a function shows its lines to a key that is bound to no user", async () => {
  const { cog } = gated({ concurrency: { limit: 1, total: 2, key: byKey } });
  const keys = [...Array(103).fill("big"), "<é>", "<é>", "<é>", "<é>"];
  await startAll(
    cog,
    "work",
    keys.map((key) => ({ key, ms: 9000 })),
  );
  await cog.world.advance();
  const [last, second, first] = await cog.runs();
  await cog.client.runs.cancel(last.id);
  expect(second.waitsFor).toEqual({ reason: "concurrency", key: "<é>", runId: null });
  expect((await cog.http("GET", "/v1/functions/work/lines")).data.items).toMatchObject([
    { reason: "concurrency", key: "big", waiting: 100, isLonger: true, used: 1, limit: 1 },
    { key: "<é>", waiting: 2, isLonger: false, used: 1, firstRunId: first.id },
  ]);
  const { key } = await cog.world.inProcess("test", (engine) =>
    createKey(engine, { name: "a", role: "admin", user: "ada" }),
  );
  const asAda = { authorization: `Bearer ${key}` };
  expect((await cog.http("GET", "/v1/functions/work/lines", undefined, asAda)).code).toBe(403);
  expect((await cog.http("GET", "/v1/functions/none/lines")).code).toBe(404);
});

test("a paused function's line waits for the pause, as its runs do", async () => {
  const { cog } = gated({ concurrency: 2 });
  await cog.http("POST", "/v1/functions/work/pause");
  const run = await cog.after("5s", await cog.run("work"));
  const [line] = (await cog.http("GET", "/v1/functions/work/lines")).data.items;
  expect([run.waitsFor.reason, line]).toMatchObject(["pause", { reason: "pause", waiting: 1, used: 0 }]);
});

test.each([
  [{ concurrency: { total: 5 } }, "concurrency: total needs key"],
  [{ concurrency: { total: 0, key: byKey } }, "concurrency: total"],
  [{ concurrency: { key: byKey } }, "limit"],
  [{ singleton: true }, "singleton"],
  [{ singleton: { mode: "wait" } }, 'singleton: mode: must be "skip", "cancel" or "queue"'],
  [{ debounce: { period: "10s", maxDelay: "5s" } }, "debounce: maxDelay: must be at least the period"],
])("%j fails on load", (options, message) => {
  expect(() => deploy([fn("work", () => {}, options)])).toThrow(message);
});
