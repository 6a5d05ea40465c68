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
