import { FatalError, RetryAfterError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { deploy, echo, fn, START } from "../support/deployment.ts";

const aborted = (signal) => new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));

describe("a run", () => {
  test("has the contract's fields", async () => {
    const cog = deploy([echo]);
    const at = new Date(START).toISOString();
    expect(await cog.run("echo", { a: 1 })).toEqual({
      id: expect.any(String),
      functionName: "echo",
      status: "succeeded",
      reqBody: { a: 1 },
      result: { a: 1 },
      error: null,
      attempt: 1,
      progress: null,
      user: "defaultUser",
      priority: 0,
      tags: [],
      paused: false,
      undo: null,
      event: null,
      waitsFor: null,
      workflowName: null,
      scheduledFor: null,
      parentId: null,
      callName: null,
      children: { total: 0, succeeded: 0, failed: 0, cancelled: 0 },
      createdAt: at,
      startedAt: at,
      finishedAt: at,
    });
  });

  test("stores its raw input, and transforms it once", async () => {
    const input = z.object({ n: z.number().transform((n) => n + 1), tag: z.string().default("x") });
    const cog = deploy([fn("bump", (parsed) => parsed, { input, concurrency: { limit: 1, key: ({ tag }) => tag } })]);
    expect(await cog.run("bump", { n: 1 })).toMatchObject({ reqBody: { n: 1 }, result: { n: 2, tag: "x" } });
  });

  test("fails at once when its result does not fit the output schema", async () => {
    const cog = deploy([fn("wrong", () => ({ n: "1" }), { output: z.object({ n: z.number() }) })]);
    const { status, attempt, error } = await cog.run("wrong");
    expect([status, attempt, error.name]).toEqual(["failed", 1, "InvalidOutput"]);
    expect(error.message).toContain("result.n");
  });

  test.each([
    ["a BigInt", () => ({ rows: [{ id: 1n }] }), "result.rows[0].id is a BigInt"],
    ["a cycle", () => ((a) => Object.assign(a, { self: { again: a } }))({}), "result.self.again is a cycle"],
    ["NaN", () => ({ mean: 0 / 0 }), "result.mean is NaN"],
    ["too much", () => "x".repeat(10 * 1024 * 1024), "10485762 bytes, over the limit of 10 MB"],
  ])("fails, without a retry, on a result with %s", async (_, run, message) => {
    const failed = await deploy([fn("bad", run)]).run("bad");
    expect(failed).toMatchObject({
      status: "failed",
      attempt: 1,
      error: { message: expect.stringContaining(message) },
    });
  });

  test.each([
    ["x", 300_000],
    ["日", 150_000],
    ["x", 1_100_000],
  ])("gets %s times %d intact, and gives it back", async (char, count) => {
    const text = char.repeat(count);
    const { reqBody, result } = await deploy([echo]).run("echo", { text });
    expect([reqBody.text === text, result.text === text]).toEqual([true, true]);
  });

  test("gives a result that is too large for a reply as a link, which the client follows", async () => {
    const text = '"'.repeat(4_500_000);
    const cog = deploy([fn("big", () => text)]);
    const run = await cog.run("big");
    expect((await (await cog.world.fetch(run.result.$url)).json()) === text).toBe(true);
    expect((await cog.client.runs.wait(run.id)).result === text).toBe(true);
  });

  test("keeps __proto__ keys, lone surrogates and U+FFFF", async () => {
    const text = '{"__proto__":{"x":1},"lone":"\\ud800","odd":"\uffff\\u0000","":[]}';
    const cog = deploy([echo]);
    const { data } = await cog.http("POST", "/api/echo?wait=1", text);
    expect([JSON.stringify(data.reqBody), JSON.stringify(data.result)]).toEqual([text, text]);
  });

  test("starts on the second, from a second to a year ahead", async () => {
    const cog = deploy([echo]);
    const delays = [1000, 149_999, 151_000, 3_600_500, 365 * 86_400_000];
    const started = await Promise.all(delays.map((delay) => cog.run("echo", {}, { delay })));
    expect(started.map(({ status }) => status)).toEqual(delays.map(() => "delayed"));
    await cog.world.advance("2h");
    const early = await Promise.all(started.slice(0, -1).map(cog.get));
    const all = [...early, await cog.after("365d", started.at(-1))];
    expect(all.map(({ startedAt }) => Date.parse(startedAt) - START)).toEqual(delays);
  });

  test("whose function was removed fails with the reason, and can be retried when it is back", async () => {
    const cog = deploy([echo]);
    const run = await cog.run("echo", {}, { delay: "1h" });
    cog.world.provide([]);
    expect(await cog.after("2h", run)).toMatchObject({ status: "failed", error: { name: "UnknownFunction" } });
    cog.world.provide([echo]);
    await cog.client.runs.retry(run.id);
    expect((await cog.after(0, run)).status).toBe("succeeded");
  });
});

describe("retries", () => {
  async function gapsOf(retry, thrown = () => new Error("no")) {
    const starts = [];
    const cog = deploy([
      fn(
        "flaky",
        () => {
          starts.push(cog.world.now);
          throw thrown();
        },
        { retry },
      ),
    ]);
    const run = await cog.after("1d", await cog.run("flaky"));
    expect(run).toMatchObject({ status: "failed", attempt: starts.length });
    return starts.slice(1).map((at, index) => (at - starts[index]) / 1000);
  }
  const jittered = (seconds) => expect.toSatisfy((gap) => gap >= seconds && gap <= seconds * 1.2);

  test("are three attempts by default, 3 s and then 6 s apart", async () => {
    expect(await gapsOf(undefined)).toEqual([3, 6].map(jittered));
  });

  test("follow a fixed delay, a function, and maxDelay", async () => {
    expect(await gapsOf({ backoff: "fixed", delay: "20m" })).toEqual([1200, 1200].map(jittered));
    expect(await gapsOf({ backoff: (attempt) => `${attempt * 7}s` })).toEqual([7, 14].map(jittered));
    expect(await gapsOf({ attempts: 4, delay: "10s", maxDelay: "15s" })).toEqual([jittered(10), 15, 15]);
  });

  test("wait exactly as RetryAfterError says, and stop at a FatalError", async () => {
    expect(await gapsOf({}, () => new RetryAfterError("busy", "90s"))).toEqual([90, 90]);
    expect(await gapsOf({}, () => new FatalError("no"))).toEqual([]);
  });

  test("leave no error on a run that then succeeds", async () => {
    const cog = deploy([fn("second", (_, ctx) => (ctx.run.attempt < 2 ? Promise.reject("text") : "ok"))]);
    const run = await cog.run("second");
    expect(run).toMatchObject({ status: "delayed", attempt: 1, error: { message: "text" } });
    expect(await cog.after("5s", run)).toMatchObject({ status: "succeeded", attempt: 2, error: null });
  });

  test("by hand keep the id and give a fresh set of attempts", async () => {
    const cog = deploy([
      fn("fourth", (_, { run }) => (run.attempt < 4 ? Promise.reject(new Error("no")) : "ok"), {
        retry: { attempts: 2, delay: 0 },
      }),
    ]);
    const run = await cog.run("fourth");
    expect(run).toMatchObject({ status: "failed", attempt: 2 });
    await cog.client.runs.retry(run.id);
    expect(await cog.after(0, run)).toMatchObject({ status: "succeeded", attempt: 4 });
    expect((await cog.http("POST", `/v1/runs/${run.id}/retry`)).code).toBe(409);
  });

  test("in a batch touch only the run that failed", async () => {
    const seen = [];
    const work = ({ n }, ctx) => {
      seen.push(n);
      if (n === 2 && ctx.run.attempt === 1) throw new Error("no");
    };
    const cog = deploy([fn("batched", work, { batch: 10 })]);
    await cog.http("POST", "/v1/runs/batch", {
      runs: [1, 2, 3].map((n) => ({ functionName: "batched", reqBody: { n } })),
    });
    await cog.world.advance("1h");
    expect(seen.sort()).toEqual([1, 2, 2, 3]);
  });

  test("show the user's stack and none of Cog's", async () => {
    const { error } = await deploy([fn("thrower", () => JSON.parse("{"), { retry: { attempts: 1 } })]).run("thrower");
    expect(error.stack).toContain("runs.test.ts");
    expect(error.stack).not.toMatch(/lib\/|node:/);
  });
});

describe("a timeout", () => {
  test("aborts the signal shortly before, and counts as an attempt", async () => {
    const cog = deploy([
      fn("slow", (_, ctx) => cog.world.hold(aborted(ctx.signal)), { timeout: "30s", retry: { attempts: 1 } }),
    ]);
    const run = await cog.after("1m", await cog.run("slow"));
    expect(run).toMatchObject({ status: "failed", error: { name: "TimeoutError" } });
    expect(Date.parse(run.finishedAt) - START).toBe(29_000);
  });

  test("ends a function that ignores the signal, whose late result is not recorded", async () => {
    const cog = deploy([
      fn("deaf", (_, ctx) => cog.world.sleep(ctx.run.attempt === 1 ? "40s" : "1s").then(() => ctx.run.attempt), {
        timeout: "30s",
      }),
    ]);
    expect(await cog.after("10m", await cog.run("deaf"))).toMatchObject({ status: "succeeded", attempt: 2, result: 2 });
  });
});

describe("a lease", () => {
  test("of a worker that died counts as an attempt, and the run goes on", async () => {
    const cog = deploy([fn("victim", (_, ctx) => ctx.run.attempt)]);
    let updates = 0;
    cog.world.intercept = async ({ process, operation }, perform) => {
      const reply = await perform();
      if (process.role === "victim" && operation === "UpdateItem" && ++updates === 1) process.kill();
      return reply;
    };
    expect(await cog.after("3m", await cog.run("victim"))).toMatchObject({ status: "succeeded", attempt: 2 });
  });

  test("keeps a late worker from overwriting the result of the one that replaced it", async () => {
    const work = async (_, ctx) => (ctx.run.attempt === 1 ? cog.world.sleep("20s").then(() => "A") : "B");
    const cog = deploy([fn("stalls", work, { timeout: "30s", retry: { delay: 0 } }), echo]);
    // The first worker's clock is so far behind that its lease looks over to the others.
    let workers = 0;
    cog.world.onProcess = (process) => {
      if (process.role === "stalls" && ++workers === 1) process.skewMs = -60_000;
    };
    const run = await cog.run("stalls", {}, { calls: { next: { functionName: "echo", reqBody: "$" } } });
    cog.world.queues.put("stalls", JSON.stringify({ v: 1, pk: `run#${run.id}`, sk: "run" }), START + 100);
    expect(await cog.after("5m", run)).toMatchObject({ status: "succeeded", result: "B" });
    expect((await cog.children(run)).map(({ reqBody }) => reqBody)).toEqual(["B"]);
  });
});

describe("cancel", () => {
  test("stops a delayed or queued run before it starts", async () => {
    const cog = deploy([echo]);
    const started = [await cog.client.start("echo", {}), await cog.client.start("echo", {}, { delay: "5s" })];
    for (const { id } of started) await cog.client.runs.cancel(id);
    await cog.world.advance("1h");
    expect((await cog.runs()).map(({ status, attempt }) => [status, attempt])).toEqual([
      ["cancelled", 0],
      ["cancelled", 0],
    ]);
  });

  test("aborts a running function's signal within 5 s, and drops its result", async () => {
    let abortedAt = Number.NaN;
    const work = (_, ctx) =>
      cog.world.hold(aborted(ctx.signal)).catch(() => {
        abortedAt = cog.world.now;
        return "late";
      });
    const cog = deploy([fn("long", work)]);
    const run = await cog.run("long");
    for (const after of [0, "10s"]) {
      await cog.world.advance(after);
      expect((await cog.runs({ status: "running" })).map(({ id }) => id)).toEqual([run.id]);
    }
    await cog.client.runs.cancel(run.id);
    expect(await cog.after("1m", run)).toMatchObject({ status: "cancelled", result: null });
    expect(abortedAt - START - 10_000).toBeLessThan(5000);
  });

  test("is harmless twice, and a 409 on a run that ended otherwise", async () => {
    const cog = deploy([echo]);
    const { id } = await cog.run("echo", {}, { delay: "1h" });
    const codes = [id, id, (await cog.run("echo")).id].map(
      async (each) => (await cog.http("POST", `/v1/runs/${each}/cancel`)).code,
    );
    expect(await Promise.all(codes)).toEqual([200, 200, 409]);
  });
});

describe("the sweeper", () => {
  test("starts a run whose message was lost", async () => {
    const cog = deploy([echo]);
    cog.world.queues.copies = () => [];
    const run = await cog.run("echo");
    cog.world.queues.copies = () => [0];
    expect([run.status, (await cog.after("80s", run)).status]).toEqual(["queued", "succeeded"]);
  });

  test("does not send an honest backlog again", async () => {
    const cog = deploy([fn("slow", () => cog.world.sleep("10m"), { timeout: "15m" })]);
    await cog.http("POST", "/v1/runs/batch", { runs: Array.from({ length: 500 }, () => ({ functionName: "slow" })) });
    let sent = 0;
    cog.world.queues.copies = () => [0 * sent++];
    await cog.world.advance("3m");
    expect(sent).toBe(3 * 10);
  });
});
