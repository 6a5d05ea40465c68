import { describe, expect, test } from "vitest";
import { meter } from "../../bench/meter.ts";
import { currentProcess } from "../../lib/testing/process.ts";
import { deploy, echo, fn, range } from "../support/deployment.ts";

const inARow = (each) =>
  fn("work", async (count, { step }) => {
    const results = [];
    for (const n of range(count)) results.push(await each(step, n));
    return results;
  });
const invoke = (step, n) => step.invoke(`child ${n}`, "echo", n);
const take = (step, n) => step.waitForEvent(`event ${n}`, { name: "n" });

test.each([
  ["invokes in a row", invoke],
  ["stored events in a loop", take],
  ["stored events with a child after each", async (step, n) => invoke(step, await take(step, n))],
])("the rows read grow in step with the number of %s", async (_, each) => {
  async function rowsEach(count) {
    const cog = deploy([inARow(each), echo]);
    const run = await cog.run("work", count, { delay: "1s" });
    if (each !== invoke) for (const data of range(count)) await cog.client.sendEvent({ name: "n", data });
    await cog.world.advance();
    const { rowsRead } = await meter(cog.world, () => cog.world.advance("1s"));
    expect((await cog.get(run)).result).toEqual(range(count));
    return rowsRead / count;
  }
  expect(await rowsEach(50)).toBeLessThan(1.1 * (await rowsEach(20)));
});

describe("a loop whose events come one at a time", () => {
  async function sendEach(cog, values) {
    for (const data of values) {
      await cog.client.sendEvent({ name: "n", data });
      await cog.world.advance("10s");
    }
  }

  test("reads no more rows for a late event than for an early one", async () => {
    const cog = deploy([inARow(take)]);
    const run = await cog.run("work", 42);
    await sendEach(cog, range(18));
    const rows = [];
    for (const from of [18, 30]) {
      const values = range(12).map((n) => from + n);
      rows.push((await meter(cog.world, () => sendEach(cog, values))).rowsRead);
    }
    expect((await cog.get(run)).result).toEqual(range(42));
    expect(rows[1]).toBeLessThan(1.1 * rows[0]);
  });

  test("gets one whose sender died before it was in its topic, long after later ones", async () => {
    const sender = fn("sender", (_, ctx) => ctx.sendEvent({ name: "n", data: "late" }), { retry: { attempts: 1 } });
    const cog = deploy([inARow(take), sender]);
    const run = await cog.run("work", 20);
    await sendEach(cog, range(15));
    const { intercept } = cog.world;
    cog.world.intercept = (call, perform) => {
      if (!call.input.Item?.sk.S.startsWith("event#")) return perform();
      cog.world.intercept = intercept;
      return currentProcess.getStore().kill();
    };
    await cog.run("sender");
    await sendEach(cog, [15, 16, 17, 18]);
    expect((await cog.after("3m", run)).result).toEqual([...range(19), "late"]);
  });

  test("gets one whose sender's clock is behind", async () => {
    const sender = fn("sender", (_, ctx) => {
      currentProcess.getStore().skewMs = -4000;
      return ctx.sendEvent({ name: "n", data: "behind" });
    });
    const cog = deploy([inARow(take), sender]);
    const run = await cog.run("work", 17);
    await sendEach(cog, range(15));
    await cog.client.sendEvent({ name: "n", data: 15 });
    await cog.world.advance("1s");
    await cog.run("sender");
    expect((await cog.get(run)).result).toEqual([...range(16), "behind"]);
  });
});

test("an event wakes a run once for all its lost waits, and clears away those of a run that is done", async () => {
  const poll = async (rounds, { step }) => {
    for (const n of range(rounds)) await Promise.race([take(step, n), step.sleep(`tick ${n}`, "1s")]);
    if (rounds > 5) await step.sleep("rest", "1h");
  };
  const cog = deploy([fn("poll", poll)]);
  await cog.run("poll", 5);
  await cog.after("20s", await cog.run("poll", 15));
  const { byOperation } = await meter(cog.world, async () => {
    await cog.client.sendEvent({ name: "n" });
    await cog.world.advance();
  });
  expect([...cog.world.table.items.values()].filter(({ sk }) => sk.S.startsWith("wait#"))).toHaveLength(15);
  expect(byOperation.GetItem).toBeLessThan(15);
});

describe("the list of a run's steps", () => {
  test("is in the order of their starts, by pages and by status", async () => {
    const work = async (_, { step }) => {
      await Promise.all(range(7).map((n) => step.run(`${n}`, () => cog.world.sleep(7 - n))));
      await step.sleep("nap", "1h");
    };
    const cog = deploy([fn("work", work)]);
    const run = await cog.after("1s", await cog.run("work"));
    const pages = [];
    for (let cursor = ""; cursor !== null; ) {
      const { data } = await cog.http("GET", `/v1/runs/${run.id}/steps?limit=4${cursor && `&cursor=${cursor}`}`);
      pages.push(data.items.map(({ id }) => id).join());
      ({ cursor } = data);
    }
    expect(pages).toEqual(["0,1,2,3", "4,5,6,nap"]);
    expect((await cog.http("GET", `/v1/runs/${run.id}/steps?status=waiting`)).data.items).toMatchObject([
      { id: "nap" },
    ]);
  });
});

test.each([3, 9])("%i workers that take turns at a run start each step once", async (workers) => {
  const starts = [];
  const work = async (count, { step }) => {
    if (count === 0) return cog.world.sleep(40_000 + 60_000 * (workers - 2));
    for (const n of range(count)) {
      await step.run(`part ${n}`, () => starts.push([n, currentProcess.getStore()]));
      await step.sleep(`rest ${n}`, "1m");
    }
  };
  const cog = deploy([fn("work", work, { timeout: "14m" })]);
  const run = await cog.run("work", 25);
  for (const _ of range(25)) {
    await cog.world.advance("30s");
    // This takes the warm worker, so that another wakes the run.
    await cog.run("work", 0);
    await cog.world.advance("30s");
  }
  expect([(await cog.get(run)).status, starts.map(([n]) => n)]).toEqual(["succeeded", range(25)]);
  expect(new Set(starts.map(([, process]) => process)).size).toBe(workers);
});
