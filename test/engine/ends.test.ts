import { describe, expect, test } from "vitest";
import { deploy, echo, fn, range } from "../support/deployment.ts";

const MB = "x".repeat(2 ** 20);

describe("every run ends", () => {
  test.each([
    ["a reference", { text: MB }, Array(600).fill("$text")],
    ["a loop's element", { texts: [MB] }, Array(600).fill("[$texts]")],
  ])("when %s is repeated past the limit of an input", async (_, input, reqBody) => {
    const cog = deploy([echo]);
    const { status, error } = await cog.run("echo", input, { calls: { all: { functionName: "echo", reqBody } } });
    expect([status, error.message]).toEqual([
      "failed",
      expect.stringMatching(/is 629\d{6} bytes, over the limit of 10 MB/),
    ]);
  });

  function withLostObjects(functions) {
    const told = [];
    const channels = [{ type: "webhook", url: "http://channel.invalid" }];
    const fetch = async (_, { body }) => told.push(JSON.parse(body).text) && new Response();
    return { ...deploy(functions, { troubled: true, settings: { channels }, fetch }), told };
  }

  test("when a look at its loop keeps throwing, and the channels are told", async () => {
    const cog = withLostObjects([echo, fn("nap", (_, { step }) => step.sleep("nap", "1m"))]);
    const calls = { each: { functionName: "nap", reqBody: "[$]", concurrency: 1 } };
    const run = await cog.run("echo", Array(3).fill("x".repeat(1000)), { calls });
    cog.world.bucket.objects.clear();
    await cog.world.advance("20m");
    const item = cog.world.table.items.values().find(({ id }) => id?.S === run.id);
    expect([item.status.S, cog.told]).toEqual(["failed", [expect.stringContaining("InternalError")]]);
    const count = cog.troubles.length;
    await cog.world.advance("3h");
    expect(cog.troubles.length).toBe(count);
  });

  test("when its worker's look keeps throwing, and the channels are told", async () => {
    const cog = withLostObjects([fn("keyed", () => {}, { concurrency: { limit: 1, key: (text) => text[0] } })]);
    const run = await cog.run("keyed", "x".repeat(3000), { delay: "1s" });
    cog.world.bucket.objects.clear();
    await cog.world.advance("20m");
    const item = cog.world.table.items.values().find(({ id }) => id?.S === run.id);
    expect([item.status.S, cog.told]).toEqual(["failed", [expect.stringContaining("InternalError")]]);
    await cog.world.advance("10m");
    const count = cog.troubles.length;
    await cog.world.advance("3h");
    expect([cog.troubles.length, cog.world.queues.deadLetters]).toEqual([count, []]);
  });

  test("and a workflow whose look keeps throwing is paused, with a notice", async () => {
    const cog = withLostObjects([echo]);
    await cog.client.workflows.put("broken", { every: "1h", functionName: "echo", reqBody: "x".repeat(3000) });
    cog.world.bucket.objects.clear();
    await cog.world.advance("90m");
    expect(cog.told).toEqual([expect.stringContaining('Workflow "broken" is paused')]);
  });
});

describe("retention", () => {
  test("takes the children of a parent that waited past their own time", async () => {
    const child = fn("child", (_, { files }) => files.put("a.txt", "a"));
    const parent = fn("parent", (_, { step }) =>
      step.invoke("child", "child", {}).then(() => step.waitForEvent("go", { name: "go" })),
    );
    const cog = deploy([child, parent]);
    await cog.run("parent");
    await cog.world.advance("31d");
    await cog.client.sendEvent({ name: "go" });
    await cog.world.advance("721h");
    expect([await cog.runs(), cog.world.bucket.objects.size]).toEqual([[], 0]);
  });

  test("has nothing to take of a start that was refused", async () => {
    const cog = deploy([fn("quiet", () => {})]);
    await cog.run("quiet", 1, { idempotencyKey: "k" });
    await expect(cog.client.start("quiet", MB, { idempotencyKey: "k" })).rejects.toMatchObject({ code: 409 });
    expect(cog.world.bucket.objects.size).toBe(0);
  });

  test("takes the input of a start that lost the race for its key", async () => {
    const cog = deploy([fn("quiet", () => {})]);
    const starts = await Promise.allSettled(
      [MB, 1].map((input) => cog.client.start("quiet", input, { idempotencyKey: "k" })),
    );
    await cog.world.advance("31d");
    expect([starts.map(({ status }) => status).sort(), cog.world.bucket.objects.size]).toEqual([
      ["fulfilled", "rejected"],
      0,
    ]);
  });
});

describe("work grows as the job does", () => {
  async function reads(functions, play) {
    const cog = deploy([echo, fn("slow", (_, { step }) => step.sleep("nap", "40s")), ...functions]);
    const read = { rows: 0, bytes: 0 };
    cog.world.intercept = async ({ operation, input }, perform) => {
      const reply = await perform();
      if (operation === "GetObject") read.bytes += cog.world.bucket.objects.get(input.Key).length;
      if (!input.IndexName) read.rows += (reply?.Items ?? Object.values(reply?.Responses ?? {})[0] ?? []).length;
      return reply;
    };
    const run = await play(cog);
    cog.world.intercept = (_, perform) => perform();
    expect((await cog.get(run)).status).toBe("succeeded");
    return read;
  }

  test("in a limited loop of slow children", async () => {
    const [few, many] = await Promise.all(
      [50, 200].map((count) =>
        reads([], async (cog) => {
          const calls = { each: { functionName: "slow", reqBody: "[$]", concurrency: 1 } };
          const run = await cog.run(
            "echo",
            range(count).map((n) => `${n}`.padEnd(1000)),
            { calls },
          );
          await cog.world.advance(count * 41_000);
          return run;
        }),
      ),
    );
    expect(many.bytes / few.bytes).toBeLessThan(5);
  });

  test.each([
    ["side by side", () => []],
    ["in a row", (n) => (n > 0 ? [`c${n - 1}`] : [])],
    ["that one call waits for", (n, count) => (n === count - 1 ? range(n).map((each) => `c${each}`) : [])],
  ])("in calls %s", async (_, afterOf) => {
    // Of the calls that end last and at the same instant, each reads all. So as many are at work in both.
    const part = fn("part", () => {}, { maxWorkers: 4 });
    const callsOf = (count) =>
      Object.fromEntries(range(count).map((n) => [`c${n}`, { functionName: "part", after: afterOf(n, count) }]));
    const [few, many] = await Promise.all(
      [25, 100].map((count) => reads([part], (cog) => cog.run("echo", {}, { calls: callsOf(count) }))),
    );
    expect(many.rows / few.rows).toBeLessThan(6);
  });
});
