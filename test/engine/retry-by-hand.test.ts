import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { createKey } from "../../lib/engine/keys/keys.ts";
import { deploy, echo, fn, range } from "../support/deployment.ts";

/** Children that fail while `scene.isBroken`, and a parent whose code a deploy changes. */
function scene(firstCode) {
  const state = { done: [], isBroken: true };
  const pay = (name) =>
    fn(name, (input) => (state.isBroken ? Promise.reject(new FatalError("no")) : state.done.push(`${name} ${input}`)));
  const staged = fn("staged", async (input, { step }) => {
    const quote = await step.run("quote", () => state.done.push(`quote ${input}`) && input);
    return state.isBroken ? Promise.reject(new FatalError("no")) : `${input} at ${quote}`;
  });
  const picky = fn("picky", (n) => (n === 2 ? Promise.reject(new FatalError("no")) : state.done.push(`picky ${n}`)));
  const children = [pay("payEuros"), pay("payCents"), staged, picky];
  const parent = (code) => fn("parent", (_, { step }) => code(step));
  const cog = deploy([...children, parent(firstCode)]);
  async function mendAndRetry(run, code) {
    state.isBroken = false;
    cog.world.provide([...children, parent(code)]);
    await cog.client.runs.retry(run.id);
    return cog.after(0, run);
  }
  return Object.assign(state, { cog, mendAndRetry });
}

describe("a retry after a deploy", () => {
  test("gives an invoke's new input to its new function", async () => {
    const { cog, done, mendAndRetry } = scene((step) => step.invoke("pay", "payEuros", 49));
    const run = await mendAndRetry(await cog.run("parent"), (step) => step.invoke("pay", "payCents", 4900));
    expect([run.status, done]).toEqual(["succeeded", ["payCents 4900"]]);
    expect((await cog.runs({ functionName: "payCents" })).length).toBe(1);
  });

  test("does not give a child's saved steps to another input", async () => {
    const { cog, mendAndRetry } = scene((step) => step.invoke("pay", "staged", 49));
    const run = await mendAndRetry(await cog.run("parent"), (step) => step.invoke("pay", "staged", 50));
    expect(run.result).toBe("50 at 50");
  });

  test("finds each begun child by its input, wherever that has moved", async () => {
    const { cog, done, mendAndRetry } = scene((step) => step.map("all", "staged", ["a", "b"]));
    const run = await mendAndRetry(await cog.run("parent"), (step) => step.map("all", "staged", ["z", "b", "a"]));
    expect([run.result, done.sort()]).toEqual([
      ["z at z", "b at b", "a at a"],
      ["quote a", "quote b", "quote z"],
    ]);
    const shown = await cog.http("GET", `/ui/api/runs/${run.id}/calls/children?type=step&name=all`);
    expect(shown.data.items.map(({ reqBody }) => reqBody)).toEqual(["z", "b", "a"]);
  });

  test("keeps a map's inputs once a child has been retried by hand", async () => {
    const state = scene((step) => step.map("all", "payEuros", ["a", "b"]));
    const failed = await state.cog.run("parent");
    state.isBroken = false;
    await state.cog.client.runs.retry((await state.cog.children(failed)).find(({ reqBody }) => reqBody === "a").id);
    await state.cog.world.advance();
    await state.mendAndRetry(failed, (step) => step.map("all", "payEuros", ["z", "a", "b"]));
    expect(state.done).toEqual(["payEuros a", "payEuros b"]);
  });

  test("gives the rest of a map's inputs to its new function", async () => {
    const { cog, done, mendAndRetry } = scene((step) => step.map("all", "picky", [1, 2]));
    await mendAndRetry(await cog.run("parent"), (step) => step.map("all", "payCents", [1, 2]));
    expect(done).toEqual(["picky 1", "payCents 2"]);
  });

  test("never gives inputs that it keeps to a function that they were not made for", async () => {
    const { cog, done, mendAndRetry } = scene((step) => step.map("all", "picky", [1, 2]));
    const run = await mendAndRetry(await cog.run("parent"), (step) => step.map("all", "payCents", [100, 200]));
    expect([run.status, done]).toEqual(["failed", ["picky 1"]]);
  });
});

test("however often a run is cancelled and retried, its step runs once at a time", async () => {
  let [now, most] = [0, 0];
  const work = async () => {
    most = Math.max(most, ++now);
    await cog.world.sleep("60s");
    now--;
  };
  const cog = deploy([fn("slow", (_, { step }) => step.run("work", work), { timeout: "5m" })]);
  const run = await cog.run("slow");
  for (const action of ["cancel", "retry", "cancel", "retry", "pause", "resume", "cancel", "retry"]) {
    await cog.client.runs[action](run.id);
    await cog.world.advance("1s");
  }
  expect([(await cog.after("2m", run)).status, most]).toEqual(["succeeded", 1]);
});

describe("a child that was skipped", () => {
  const calm = fn("calm", (n) => n, { debounce: { period: "5s" } });
  test.each([
    ["fail", "failed"],
    ["cancel", "failed"],
    ["continue", "succeeded"],
  ])("under onFailure %s leaves its parent %s", async (onFailure, status) => {
    const cog = deploy([echo, calm]);
    const run = await cog.run("echo", [1, 2, 3], {
      calls: { each: { functionName: "calm", reqBody: "[$]", onFailure } },
    });
    expect((await cog.after("1m", run)).status).toBe(status);
  });
});

describe("step.map", () => {
  test('with onFailure "cancel" stops at the first failure', async () => {
    const child = fn("child", (n, { step }) =>
      n === 1 ? Promise.reject(new FatalError("sold out")) : step.sleep("nap", "1d"),
    );
    const parent = fn("parent", (_, { step }) => step.map("all", "child", range(3), { onFailure: "cancel" }));
    const cog = deploy([child, parent]);
    const { status, error, children } = await cog.run("parent");
    expect([status, error.message, children]).toEqual([
      "failed",
      expect.stringContaining("sold out"),
      { total: 3, succeeded: 0, failed: 1, cancelled: 2 },
    ]);
  });

  test.each([
    [Array(600).fill("x".repeat(2 ** 20)), {}, "over the limit of 32 MB"],
    [[1], { onFailure: "cancle" }, 'Did you mean "cancel"'],
    [[1], { onFailure: "cancel", continueOnFailure: true }, "both continue and cancel"],
  ])("refuses by name (%#)", async (inputs, options, message) => {
    const cog = deploy([echo, fn("parent", (_, { step }) => step.map("all", "echo", inputs, options))]);
    expect(await cog.run("parent")).toMatchObject({
      status: "failed",
      attempt: 1,
      error: { message: expect.stringContaining(message) },
    });
  });
});

test("a key of the default user can neither see nor retry the bulk job of an unbound admin", async () => {
  const cog = deploy([echo]);
  const theirs = await cog.run("echo", {}, { user: "ada" });
  const { key } = await cog.world.inProcess("operator", (engine) =>
    createKey(engine, { name: "k", role: "admin", user: "defaultUser" }),
  );
  const ask = (method, path, body) => cog.http(method, path, body, { authorization: `Bearer ${key}` });
  const { data: job } = await cog.http("POST", "/v1/bulk/delete", {});
  await cog.client.runs.cancel(job.id);
  expect([(await ask("POST", `/v1/runs/${job.id}/retry`)).code, (await ask("GET", "/v1/runs")).data.items]).toEqual([
    404,
    [],
  ]);
  const { data: own } = await ask("POST", "/v1/bulk/retry?wait=5", { functionName: "_bulk", status: "cancelled" });
  expect([
    (await ask("GET", `/v1/runs/${own.id}`)).data.result.matched,
    (await cog.after("1m", theirs)).status,
  ]).toEqual([0, "succeeded"]);
});

test("a call that never got an input is retried only through its parent", async () => {
  const { cog, mendAndRetry } = scene(() => ({ cents: 49 }));
  const calls = {
    first: { functionName: "payEuros", reqBody: { n: 1 } },
    skipped: { functionName: "payCents", reqBody: { cents: "$cents" }, after: ["first"] },
    unmade: { functionName: "picky", reqBody: { n: "$missing" }, onFailure: "continue" },
  };
  const failed = await cog.run("parent", {}, { calls });
  for (const name of ["skipped", "unmade"]) {
    const child = (await cog.children(failed)).find(({ callName }) => callName === name);
    const { code, message } = await cog.http("POST", `/v1/runs/${child.id}/retry`);
    expect([code, message]).toEqual([409, expect.stringContaining(`Retry its parent ${failed.id}`)]);
  }
  await mendAndRetry(failed, () => null);
  expect(await cog.runs({ functionName: "payCents" })).toMatchObject([{ status: "succeeded", reqBody: { cents: 49 } }]);
});
