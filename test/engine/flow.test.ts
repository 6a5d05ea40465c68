import { describe, expect, test } from "vitest";
import { meter } from "../../bench/meter.ts";
import { deploy, echo, fn, range, START } from "../support/deployment.ts";
import { gated, outcomes, startAll } from "../support/gated.ts";

describe("concurrency", () => {
  test.each([1, 4])("of %d is used fully and never exceeded, and waiting spends no attempt", async (limit) => {
    const { cog, most } = gated({ concurrency: limit });
    await startAll(cog, "work", Array(40).fill({}));
    await cog.world.advance(40_000 / limit);
    expect([most, await outcomes(cog)]).toEqual([{ all: limit }, ["succeeded 1"]]);
  });

  test("by key lets no backlog starve another key", async () => {
    const { cog, most, starts } = gated({ concurrency: { limit: 2, key: ({ key }) => key } });
    await startAll(cog, "work", Array(200).fill({ key: "big" }));
    await startAll(cog, "work", Array(3).fill({ key: "small" }));
    await cog.world.advance("5s");
    expect([most, starts.filter(({ key }) => key === "small").map(({ at }) => at)]).toEqual([
      { big: 2, small: 2 },
      [0, 0, 1000],
    ]);
  });

  test("costs no more per run with a long backlog, since waiting runs do not poll", async () => {
    async function costPerRun(count) {
      const { cog } = gated({ concurrency: 2 });
      await startAll(cog, "work", Array(count).fill({}));
      const { writeUnits, byOperation } = await meter(cog.world, () => cog.world.advance(count * 500));
      expect(await outcomes(cog)).toEqual(["succeeded 1"]);
      return (writeUnits + byOperation.GetItem + byOperation.SendMessage) / count;
    }
    expect((await costPerRun(400)) / (await costPerRun(50))).toBeLessThan(1.1);
  });

  test("takes a dead worker's slot back", async () => {
    const { cog } = gated({ concurrency: 1, retry: { attempts: 1 } });
    const processes = [];
    cog.world.onProcess = (process) => processes.push(process);
    await startAll(cog, "work", [{}, {}, {}]);
    await cog.world.advance("500ms");
    processes.find(({ heldCount }) => heldCount > 0).kill();
    await cog.world.advance("2m");
    expect((await cog.runs()).map(({ status }) => status).sort()).toEqual(["failed", "succeeded", "succeeded"]);
  });

  test("passes over a waiting run that was cancelled", async () => {
    const { cog, starts } = gated({ concurrency: 1 });
    const runs = [await cog.run("work"), await cog.run("work"), await cog.run("work")];
    await cog.client.runs.cancel(runs[1].id);
    await cog.world.advance("3s");
    expect(starts.map(({ at }) => at)).toEqual([0, 1000]);
  });

  test("frees its slot during a wait, so a run may wait for its own kind", async () => {
    const cog = deploy([
      fn("down", (n, { step }) => (n > 0 ? step.invoke("next", "down", n - 1) : "bottom"), { concurrency: 1 }),
    ]);
    expect((await cog.run("down", 3)).result).toBe("bottom");
  });

  test("lets its whole backlog go once a deploy has removed it", async () => {
    const work = () => cog.world.sleep("10s");
    const cog = deploy([fn("work", work, { concurrency: 1 })]);
    await startAll(cog, "work", range(40));
    await cog.world.advance("1s");
    cog.world.provide([fn("work", work)]);
    await cog.world.advance("20s");
    expect(await outcomes(cog)).toEqual(["succeeded 1"]);
  });

  test("fails a run whose key is no text", async () => {
    const { cog } = gated({ concurrency: { limit: 1, key: ({ key }) => key } });
    expect((await cog.run("work")).error.message).toBe("The key of concurrency must be text, but is undefined");
  });
});

describe("rateLimit", () => {
  test.each([
    [5, 10_000],
    [1, 1000],
    [3, 3_600_000],
  ])("of %d in %d ms holds in every window, for each key, and drops nothing", async (limit, per) => {
    const { cog, starts } = gated({ rateLimit: { limit, per, key: ({ key }) => key } });
    for (const _ of range(3)) {
      await startAll(
        cog,
        "work",
        range(4 * limit).map((n) => ({ key: `key ${n % 2}` })),
      );
      await cog.world.advance(Math.round(per * 0.7));
    }
    await cog.world.advance(5 * per + 1000);
    expect(await outcomes(cog)).toEqual(["succeeded 1"]);
    for (const ofKey of Map.groupBy(starts, ({ key }) => key).values()) {
      expect(Math.min(...ofKey.slice(limit).map(({ at }, index) => at - ofKey[index].at))).toBeGreaterThanOrEqual(per);
    }
  });

  test.each([200, 1500])("holds although a claim takes %d ms", async (claimMs) => {
    const { cog, starts } = gated({ rateLimit: { limit: 3, per: "1s" } }, { harsh: true });
    let claims = 0;
    // Only the first three are slow, so the next three would catch up with them.
    cog.world.harsh.latencyMs = ({ input }) => (input.Item?.status?.S === "running" && ++claims <= 3 ? claimMs : 5);
    await startAll(cog, "work", Array(9).fill({ ms: 1 }));
    await cog.world.advance("10s");
    expect(starts.length).toBe(9);
    expect(Math.min(...starts.slice(3).map(({ at }, index) => at - starts[index].at))).toBeGreaterThanOrEqual(1000);
  });

  test("holds together with concurrency", async () => {
    const { cog, most, starts } = gated({ rateLimit: { limit: 3, per: "10s" }, concurrency: 2 });
    await startAll(cog, "work", Array(9).fill({}));
    await cog.world.advance("30s");
    expect([most, starts.map(({ at }) => Math.floor(at / 10_000))]).toEqual([{ all: 2 }, [0, 0, 0, 1, 1, 1, 2, 2, 2]]);
  });

  test("is used fully although a start is counted while the clock looks at its gate", async () => {
    const { cog, starts } = gated({ rateLimit: { limit: 1, per: "10s" }, concurrency: 1 });
    await startAll(cog, "work", Array(8).fill({}));
    await cog.world.advance("80s");
    expect(starts.map(({ at }) => at)).toEqual(range(8).map((turn) => turn * 10_500));
  });
});

test("debounce runs the last input of each key, a period after it, and skips the rest", async () => {
  const cog = deploy([fn("save", (input) => input, { debounce: { period: "10s", key: ({ doc }) => doc } })]);
  for (const input of [
    { doc: "a", v: 1 },
    { doc: "b", v: 1 },
    { doc: "a", v: 2 },
    { doc: "a", v: 3 },
  ])
    await cog.after("4s", await cog.run("save", input));
  await cog.world.advance("1m");
  await cog.after("10s", await cog.run("save", { doc: "a", v: 4 }));
  const runs = (await cog.runs()).reverse();
  expect(runs.map(({ status, startedAt }) => (startedAt ? (Date.parse(startedAt) - START) / 1000 : status))).toEqual([
    "skipped",
    14,
    "skipped",
    22,
    86,
  ]);
});

test("debounce holds for a run that was paused before a worker read it", async () => {
  const cog = deploy([fn("save", (input) => input, { debounce: { period: "10s" } })]);
  const first = await cog.client.start("save", 1);
  await cog.client.runs.pause(first.id);
  await cog.client.runs.resume(first.id);
  await cog.world.advance("5s");
  await cog.run("save", 2);
  expect((await cog.get(first)).error.name).toBe("Debounced");
});

test("debounce never lets one user's run skip another's", async () => {
  const cog = deploy([fn("save", () => 1, { debounce: { period: "10s" } })]);
  for (const user of ["ada", "bob"]) await cog.run("save", {}, { user });
  await cog.world.advance("10s");
  expect(await outcomes(cog)).toEqual(["succeeded 1"]);
});

test("debounce replaces a run only inside its period, however long it then waits for a slot", async () => {
  const { cog, starts } = gated({ debounce: { period: "5s", key: ({ key }) => key }, concurrency: 1, timeout: "2m" });
  // Each waits 80 s, so the next has come before it starts.
  await cog.run("work", { key: "other", ms: 80_000 });
  for (const _ of range(30)) await cog.after("1m", await cog.run("work", { key: "doc", ms: 60_000 }));
  await cog.world.advance("5m");
  expect([starts.length, starts[1].at, await outcomes(cog)]).toEqual([31, 85_000, ["succeeded 1"]]);
});

test.each([
  ["1m", range(8)],
  ["1s", [7]],
])("debounce goes by when inputs came, %s apart, although workers read them much later", async (gap, started) => {
  const { cog, starts } = gated({ debounce: { period: "5s" }, maxWorkers: 2 }, { harsh: true });
  cog.world.isDelivering = false;
  for (const n of range(8)) await cog.after(gap, await cog.client.start("work", { n }));
  await cog.world.advance("20s");
  cog.world.isDelivering = true;
  await cog.world.advance("20s");
  expect(starts.map(({ n }) => n).sort()).toEqual(started);
});

test("debounce starts a run each maxDelay while inputs keep coming", async () => {
  const { cog, starts } = gated({ debounce: { period: "10s", maxDelay: "28s" } });
  for (const n of range(14)) await cog.after("5s", await cog.run("work", { n }));
  await cog.world.advance("1m");
  expect(starts.map(({ n, at }) => [n, at])).toEqual([
    [5, 28_000],
    [11, 58_000],
    [13, 75_000],
  ]);
});

describe("holding work back", () => {
  test("a panic and its end each tell the channels once", async () => {
    const { http, world } = deploy([], { settings: { channels: [{ type: "email" }], topicArn: "topic" } });
    await http("DELETE", "/v1/panic");
    for (const _ of range(2)) {
      for (const method of ["POST", "POST", "DELETE", "DELETE"]) {
        await http(method, "/v1/panic", method === "POST" ? { reason: "bad deploy" } : undefined);
        await world.advance("1s");
      }
    }
    const both = ["[test] Panic: all work is stopped", "[test] The panic is over"];
    expect(world.published.map(({ Subject }) => Subject)).toEqual([...both, ...both]);
    expect(world.published[0].Message).toContain("bad deploy");
  });

  test("a paused function accepts runs, and runs them all when it is resumed", async () => {
    const cog = deploy([echo, fn("other", () => 1)]);
    await cog.run("echo");
    await cog.http("POST", "/v1/functions/echo/pause");
    await startAll(cog, "echo", range(60));
    await cog.world.advance("1h");
    expect((await cog.run("other")).status).toBe("succeeded");
    expect((await cog.http("GET", "/v1/functions")).data.items[0]).toMatchObject({
      name: "echo",
      paused: true,
      backlog: 60,
      counts: { queued: 60, succeeded: 1 },
    });
    await cog.http("POST", "/v1/functions/echo/resume");
    await cog.world.advance();
    expect(await outcomes(cog)).toEqual(["succeeded 1"]);
  });

  test("a panic refuses new work, holds the rest, skips occurrences, and lets reads and cancels through", async () => {
    const cog = deploy([echo]);
    await cog.client.workflows.put("minutely", { cron: "* * * * *", functionName: "echo" });
    const [held, unwanted] = [await cog.run("echo", 1, { delay: "10s" }), await cog.run("echo", 2, { delay: "10s" })];
    await cog.http("POST", "/v1/panic", { reason: "bad deploy" });
    expect(await cog.http("POST", "/api/echo", {})).toMatchObject({
      code: 503,
      message: expect.stringContaining("bad deploy"),
    });
    expect((await cog.after("2m", held)).status).toBe("queued");
    expect((await cog.client.runs.cancel(unwanted.id)).status).toBe("cancelled");
    expect((await cog.http("DELETE", "/v1/panic")).data).toEqual({ active: false, reason: null, since: null });
    expect(await cog.after(0, held)).toMatchObject({ status: "succeeded", attempt: 1 });
    await cog.world.advance("1m");
    expect((await cog.runs({ workflowName: "minutely" })).map(({ status }) => status)).toEqual([
      "succeeded",
      "skipped",
      "skipped",
    ]);
  });
});
