import { FatalError } from "cog-workflows";
import { expect, test } from "vitest";
import { meter } from "../../bench/meter.ts";
import { createKey } from "../../lib/engine/keys/keys.ts";
import { deploy, echo, fn, range, START } from "../support/deployment.ts";

const picky = fn("picky", (n, { run }) => (n % 2 && run.attempt === 1 ? Promise.reject(new FatalError("no")) : n));
const inputsOf = async (cog, filter) => (await cog.runs(filter)).map(({ reqBody }) => reqBody);
const partsOf = ({ world }) => [...world.table.items.values()].filter(({ pk }) => pk.S.startsWith("run#"));

test("a tag finds its runs, newest first and beside the other filters, from the moment they are accepted", async () => {
  const cog = deploy([echo, picky]);
  const odd = "a#b/ü*,&=%20 ";
  for (const n of range(4)) await cog.run("picky", n, { tags: ["all", `n:${n}`], user: n < 2 ? "ada" : "bob" });
  await cog.client.start("echo", 4, { tags: ["all", odd], delay: "1d" });
  await cog.client.workflows.put("w", { cron: "@yearly", functionName: "echo", reqBody: 5, tags: ["all"] });
  await cog.client.workflows.run("w");
  await cog.run("echo", 6);
  for (const [filter, inputs] of [
    [{ tag: "all" }, [5, 4, 3, 2, 1, 0]],
    [{ tag: "n:2" }, [2]],
    [{ tag: odd }, [4]],
    [{ tag: "n:*" }, []],
    [{ tag: "ALL" }, []],
    [{ tag: "all", status: "failed", user: "bob" }, [3]],
    [{ tag: "all", functionName: "echo" }, [5, 4]],
    [{ tag: "all", workflowName: "w" }, [5]],
  ])
    expect([filter, await inputsOf(cog, filter)]).toEqual([filter, inputs]);
});

test("from and to include both ends, hold over pages, and name their faults", async () => {
  const cog = deploy([echo]);
  for (const n of range(6)) await cog.run("echo", n, { tags: ["t"] }).then(() => cog.world.advance(1));
  expect(await inputsOf(cog, { from: START + 4 })).toEqual([5, 4]);
  expect(await inputsOf(cog, { to: new Date(START + 1).toISOString(), tag: "t" })).toEqual([1, 0]);
  expect(await inputsOf(cog, { from: "2027-01-04", to: "2027-01-04" })).toHaveLength(6);
  const page = async (cursor) =>
    (await cog.http("GET", `/v1/runs?tag=t&from=${START + 1}&to=${START + 4}&limit=3&cursor=${cursor}`)).data;
  const first = await page("");
  expect([first, await page(first.cursor)]).toMatchObject([
    { items: [4, 3, 2].map((reqBody) => ({ reqBody })) },
    { items: [{ reqBody: 1 }], cursor: null },
  ]);
  for (const [filter, path] of [
    [{ from: "yesterday" }, "from"],
    [{ from: START, to: START - 1 }, "to"],
  ])
    await expect(cog.runs(filter)).rejects.toMatchObject({ code: 400, data: { errors: [{ path }] } });
});

test("a search reads no run that it does not return, and one tag on many runs makes no hot key", async () => {
  const cog = deploy([echo]);
  const runs = range(640).map((n) => ({ functionName: "echo", delay: "1d", tags: ["all", `order:${n % 320}`] }));
  const { byPartition } = await meter(cog.world, () => cog.http("POST", "/v1/runs/batch", { runs }));
  expect(Math.max(...byPartition.values())).toBeLessThan(640 / 6);
  // Each is a row of the index, and then the run.
  expect((await meter(cog.world, () => cog.runs({ tag: "order:7" }))).rowsRead).toBe(4);
  expect((await meter(cog.world, () => cog.runs({ tag: "all", from: START + 1 }))).rowsRead).toBe(0);
});

test("a repeated start writes nothing, and keeps the first one's tags", async () => {
  const cog = deploy([echo]);
  await Promise.all(range(3).map(() => cog.client.start("echo", 1, { idempotencyKey: "k", tags: ["a"] })));
  await cog.world.advance();
  const again = await meter(cog.world, () => cog.client.start("echo", 1, { idempotencyKey: "k", tags: ["b"] }));
  expect([again.writeUnits, await inputsOf(cog, { tag: "a" }), await inputsOf(cog, { tag: "b" })]).toEqual([
    0,
    [1],
    [],
  ]);
});

test("bulk actions take a tag, and a bound key finds and changes only its user's runs", async () => {
  const cog = deploy([picky]);
  const { key } = await cog.world.inProcess("operator", (engine) =>
    createKey(engine, { name: "ada's", role: "admin", user: "ada" }),
  );
  const asAda = async (...request) => (await cog.http(...request, { authorization: `Bearer ${key}` })).data;
  await cog.run("picky", 1, { tags: ["t"], user: "ada" });
  await cog.run("picky", 3, { tags: ["t"], user: "bob" });
  await cog.run("picky", 5, { tags: ["other"], user: "ada" });
  expect((await asAda("GET", "/v1/runs?tag=t", undefined)).items).toMatchObject([{ reqBody: 1 }]);
  expect((await asAda("POST", "/v1/bulk/retry?wait=5", { tag: "t" })).result).toMatchObject({ changed: 1 });
  expect(await inputsOf(cog, { status: "failed" })).toEqual([5, 3]);
  await cog.http("POST", "/v1/bulk/delete?wait=5", { tag: "t" });
  expect(await inputsOf(cog, { functionName: "picky" })).toEqual([5]);
  // The first release, which knows no tags, must leave such a job alone.
  expect(partsOf(cog).flatMap(({ functionName, v }) => (functionName?.S === "_bulk" ? v.N : []))).toEqual(["2", "2"]);
  expect(partsOf(cog).filter(({ kind }) => kind?.S === "tag")).toHaveLength(1);
});

test("tags last as long as their run, and a start that died leaves nothing for good", async () => {
  const cog = deploy([echo]);
  cog.world.intercept = (call, perform) =>
    call.input.Item?.input?.S === "0" ? Promise.resolve(call.process.kill()) : perform();
  await expect(cog.client.start("echo", 0, { tags: ["t"] })).rejects.toMatchObject({ code: 500 });
  await cog.run("echo", 1, { tags: ["t"] });
  await cog.run("echo", 2, { tags: ["t"], delay: "70d" });
  expect(await inputsOf(cog, { tag: "t" })).toEqual([2, 1]);
  await cog.world.advance("99d");
  expect([await inputsOf(cog, { tag: "t" }), partsOf(cog).length]).toEqual([[2], 2]);
  await cog.world.advance("2d");
  expect(partsOf(cog)).toEqual([]);
});

test("ctx.tag adds to a run's tags once, awaited or not, in an undo too, and names what it refuses", async () => {
  const tagging = fn("tagging", async (more, ctx) => {
    await ctx.tag("b", "a");
    await ctx.step.run("step", () => {}, { undo: () => ctx.tag("undone") });
    await ctx.step.sleep("nap", "1m");
    void ctx.tag(...more);
  });
  const cog = deploy([tagging]);
  const runs = [];
  for (const more of [["c"], range(9).map(String), [7]]) runs.push(await cog.run("tagging", more, { tags: ["a"] }));
  expect(await cog.runs({ tag: "b", status: "waiting" })).toHaveLength(3);
  await cog.world.advance("2m");
  expect(await Promise.all(runs.map(cog.get))).toMatchObject([
    { status: "succeeded", tags: ["a", "b", "c"] },
    { tags: ["a", "b", "undone"], undo: "succeeded", error: { message: expect.stringContaining("at most 10 tags") } },
    { attempt: 1, error: { message: expect.stringContaining("found 7") } },
  ]);
  expect([await inputsOf(cog, { tag: "c" }), (await cog.runs({ tag: "undone" })).length]).toEqual([[["c"]], 2]);
  await cog.world.advance("721h");
  expect(partsOf(cog)).toEqual([]);
});
