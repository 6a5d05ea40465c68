import { createClient } from "cog-workflows/client";
import { expect, test } from "vitest";
import { meter } from "../../bench/meter.ts";
import { API_ORIGIN } from "../../lib/testing/world.ts";
import { deploy, fn, range, seeded } from "../support/deployment.ts";

function writing(code, options) {
  const cog = deploy([fn("writer", (_, ctx) => code(ctx, cog.world), { retry: { delay: "1s" } })], options);
  return cog;
}

test.each([
  ["text", (word) => word],
  ["objects", (word, index) => ({ type: "text-delta", id: "message-1", index, delta: word })],
])("2,000 tokens as %s in 20 s cost at most 100 write units, and each is read within 500 ms", async (_, shape) => {
  const random = seeded(1);
  const tokens = range(2000).map((n) => shape(` ${random().toString(36).slice(2, 6)}`, n));
  const [writtenAt, lateMs, read] = [[], [], []];
  const cog = writing(async ({ stream }, world) => {
    for (const token of tokens) {
      stream.write(token);
      writtenAt.push(world.now);
      await world.sleep(10);
    }
  });
  const { writeUnits } = await meter(cog.world, async () => {
    for await (const change of cog.client.runs.watch((await cog.client.start("writer", {})).id))
      if ("value" in change) lateMs.push(cog.world.now - writtenAt[read.push(change.value) - 1]);
  });
  expect(read).toEqual(tokens);
  expect(Math.max(...lateMs)).toBeLessThanOrEqual(400);
  expect(writeUnits).toBeLessThanOrEqual(100);
});

test("a read waits for a value, for the end or for its time, and refuses what it cannot read", async () => {
  const cog = writing(async ({ stream, step }) => {
    await step.sleep("first", "30s");
    stream.write("hello");
    await step.sleep("second", "10s");
  });
  const { id } = await cog.client.start("writer", {});
  const start = cog.world.now;
  const replies = [];
  for (let cursor = ""; cursor !== null; ) {
    const { data } = await cog.http("GET", `/v1/runs/${id}/stream?wait=25&cursor=${cursor}`);
    replies.push([Math.floor((cog.world.now - start) / 1000), data.items]);
    ({ cursor } = data);
  }
  expect(replies).toEqual([
    [25, []],
    [30, [{ value: "hello" }]],
    [40, []],
  ]);
  for (const query of ["cursor=cDox", "wait=26"])
    expect((await cog.http("GET", `/v1/runs/${id}/stream?${query}`)).data.errors).toMatchObject([
      { path: query.split("=")[0] },
    ]);
});

test("a token watches a run through a retry, to its whole result", async () => {
  const cog = writing(async (ctx, world) => {
    ctx.stream.write({ $url: ctx.run.attempt });
    await world.sleep("1s");
    if (ctx.run.attempt === 1) throw new Error("hidden");
    ctx.progress(0.5);
    await world.sleep("3s");
    return "x".repeat(3e6);
  });
  const { id } = await cog.client.start("writer", {});
  const page = createClient({ url: API_ORIGIN, key: (await cog.client.runs.token(id)).token, fetch: cog.world.fetch });
  const changes = await Array.fromAsync(page.runs.watch(id));
  const state = (status, progress = null) => ({ run: { id, status, progress, result: null } });
  expect(changes.slice(0, -1)).toEqual([
    state("queued"),
    { value: { $url: 1 } },
    state("running"),
    state("delayed"),
    { reset: 0 },
    { value: { $url: 2 } },
    state("running"),
    state("running", 0.5),
  ]);
  expect([changes.at(-1).run.status, changes.at(-1).run.result.length]).toEqual(["succeeded", 3e6]);
});

test("a stream that no one reply could hold comes whole, on AWS's limits too", async () => {
  const values = [...Array(60).fill('"'.repeat(40_000)), ...range(20_000), "line\nbreak \ud800 é"];
  const cog = writing(({ stream }) => values.forEach(stream.write), { harsh: true });
  const { id } = await cog.client.run("writer", {});
  const changes = await Array.fromAsync(cog.client.runs.watch(id));
  expect(JSON.stringify(changes.slice(0, -1)) === JSON.stringify(values.map((value) => ({ value })))).toBe(true);
});
