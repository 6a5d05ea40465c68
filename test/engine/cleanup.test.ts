import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { deploy, echo, fn, range } from "../support/deployment.ts";

const startMany = (cog, functionName, count, more = {}) =>
  cog.http("POST", "/v1/runs/batch", { runs: Array(count).fill({ functionName, ...more }) });
const bulk = async (cog, action, filter = {}) =>
  (await cog.http("POST", `/v1/bulk/${action}?wait=25`, filter)).data.result;
const leftovers = ({ world }) =>
  [...new Set([...world.table.items.values()].map(({ pk }) => pk.S)), ...world.bucket.objects.keys()].filter(
    (name) => name !== "sweeper" && name !== "triggers",
  );

const untidy = fn("untidy", async (_, ctx) => {
  ctx.log.info("x".repeat(5000));
  await ctx.files.put("a.txt", "a");
  await ctx.step.run("big", () => "x".repeat(5000));
  await ctx.step.waitForEvent("event", { name: "go", key: "k", timeout: 1 });
  return ctx.step.map("many", echo, range(120));
});

describe("bulk", () => {
  function mixed() {
    const state = { isBroken: true };
    const work = () => (state.isBroken ? Promise.reject(new FatalError("no")) : "ok");
    return { state, cog: deploy([echo, fn("mailDaily", work), fn("mailWeekly", work), fn("bill", work)]) };
  }

  test("retry goes by glob, age and limit, over many pages, and a dry run only counts", async () => {
    const { cog, state } = mixed();
    await Promise.all([startMany(cog, "mailDaily", 230), startMany(cog, "mailWeekly", 20), startMany(cog, "bill", 5)]);
    await cog.world.advance("2h");
    await cog.run("mailDaily");
    state.isBroken = false;
    const filter = { functionName: "mail*", olderThan: "1h" };
    expect(await bulk(cog, "retry", { ...filter, dryRun: true })).toEqual({ matched: 250, changed: 0, dryRun: true });
    expect(await bulk(cog, "retry", { ...filter, limit: 10 })).toEqual({ matched: 10, changed: 10, dryRun: false });
    expect(await bulk(cog, "retry", filter)).toEqual({ matched: 240, changed: 240, dryRun: false });
    expect((await cog.runs({ status: "failed" })).map(({ functionName }) => functionName)).toEqual([
      "mailDaily",
      ...Array(5).fill("bill"),
    ]);
  });

  test("retry of a parent and its failed child runs the child once", async () => {
    const { cog, state } = mixed();
    const parent = await cog.run("echo", {}, { calls: { bill: { functionName: "bill" } } });
    state.isBroken = false;
    await bulk(cog, "retry");
    expect([(await cog.get(parent)).status, (await cog.children(parent))[0].attempt]).toEqual(["succeeded", 2]);
  });

  test("cancel works during a panic, and spares itself", async () => {
    const { cog } = mixed();
    await startMany(cog, "echo", 30, { delay: "1h" });
    await cog.http("POST", "/v1/panic", { reason: "flood" });
    expect(await bulk(cog, "cancel")).toMatchObject({ matched: 30, changed: 30 });
    expect(await cog.runs({ status: "cancelled" })).toHaveLength(30);
  });

  test("delete takes steps, logs, files and children along, and no unfinished run", async () => {
    const cog = deploy([echo, untidy]);
    const run = await cog.after(1, await cog.run("untidy"));
    const open = await cog.run("echo", {}, { delay: "1d" });
    expect(await bulk(cog, "delete")).toMatchObject({ changed: 121 });
    expect((await cog.http("GET", `/v1/runs/${run.id}`)).code).toBe(404);
    const [job] = await cog.runs({ functionName: "_bulk" });
    // The audits of its children hold nothing of theirs, and end at their first look.
    await cog.world.advance("61s");
    expect(leftovers(cog).sort()).toEqual([`run#${open.id}`, `run#${job.id}`].sort());
    expect(await cog.http("POST", "/v1/bulk/delete", { status: "running" })).toMatchObject({
      code: 400,
      data: { errors: [{ path: "status" }] },
    });
  });

  test("delete spares the children that an unfinished parent still needs", async () => {
    const cog = deploy([echo, fn("nap", (n, { step }) => step.sleep("nap", `${n}h`).then(() => n))]);
    const calls = {
      each: { functionName: "nap", reqBody: "[$]" },
      all: { functionName: "echo", reqBody: "$after.each", after: ["each"] },
    };
    const parent = await cog.after("2h", await cog.run("echo", [1, 3], { calls }));
    expect(await bulk(cog, "delete")).toMatchObject({ matched: 1, changed: 0 });
    await cog.world.advance("1h");
    expect((await cog.children(parent)).at(-1).result).toEqual([1, 3]);
  });

  test("refuses a misspelt filter, which would otherwise match everything", async () => {
    const reply = await deploy([echo]).http("POST", "/v1/bulk/delete", { function: "echo" });
    expect(reply).toMatchObject({ code: 400, message: 'function: is no field. Did you mean "functionName"?' });
  });
});

describe("retention", () => {
  test("keeps an ended run 30 days, and then leaves nothing behind", async () => {
    const cog = deploy([
      echo,
      untidy,
      fn("gated", () => 1, { concurrency: 1, rateLimit: { limit: 1, per: "1s" }, debounce: { period: 1 } }),
    ]);
    await cog.client.sendEvent({ name: "go", key: "k", data: "x".repeat(5000) });
    const runs = [
      await cog.run("untidy"),
      await cog.run("echo"),
      await cog.run("echo", "x".repeat(5000)),
      await cog.run("gated"),
    ];
    await cog.world.advance("29d");
    expect((await Promise.all(runs.map(cog.get))).map(({ status }) => status)).toEqual(Array(4).fill("succeeded"));
    await cog.world.advance("32d");
    await cog.world.advance("1d");
    expect(leftovers(cog)).toEqual([]);
  });

  test("leaves no wait that lost or was cancelled, and no data of an event that was sent again", async () => {
    const race = (nap, { step }) => Promise.race([step.waitForEvent("a", { name: "never" }), step.sleep("b", nap)]);
    const cog = deploy([fn("race", race)]);
    await cog.run("race", "1s");
    await cog.client.runs.cancel((await cog.run("race", "1h")).id);
    for (const data of [1, "x".repeat(5000)])
      await cog.http("POST", "/v1/events", { name: "twice", data }, { "idempotency-key": "k" });
    await cog.world.advance("62d");
    expect(leftovers(cog)).toEqual([]);
  });

  test("keeps an unfinished run for ever, with the children that it needs", async () => {
    const cog = deploy([echo, fn("nap", (n, { step }) => step.sleep("nap", `${n}d`).then(() => n))]);
    const calls = {
      each: { functionName: "nap", reqBody: "[$]" },
      all: { functionName: "echo", reqBody: "$after.each", after: ["each"] },
    };
    const parent = await cog.after("201d", await cog.run("echo", [1, 200], { calls }));
    expect((await cog.children(parent)).at(-1).result).toEqual([1, 200]);
  });
});
