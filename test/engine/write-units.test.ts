import { describe, expect, test } from "vitest";
import { countShapes } from "../../bench/shapes.ts";
import { deploy, echo, fn, range } from "../support/deployment.ts";

test("each shape of run takes its write units, indexes included", async () => {
  expect(await countShapes()).toMatchObject({
    plain: { writeUnits: 8, withDeletion: 8 },
    typical: { writeUnits: 11, withDeletion: 11 },
    delayed: { writeUnits: 12, withDeletion: 12 },
    durable: { writeUnits: 21 },
    child: { writeUnits: 10, withDeletion: 10 },
  });
});

describe("a run that has not yet moved to the running list", () => {
  async function threeAtWork() {
    const work = async (sleeps, { step }) => {
      if (sleeps) await step.sleep("nap", "2s");
      await cog.world.sleep("1m");
    };
    const cog = deploy([echo, fn("work", work, { timeout: "2m" })]);
    const ids = [(await cog.run("work", true)).id, (await cog.run("work", false, { delay: "2s" })).id];
    await cog.world.advance("2s");
    ids.push((await cog.run("work", false)).id);
    return { cog, ids: ids.reverse() };
  }

  test("is listed and counted as running and as nothing else, before its move and after it", async () => {
    const { cog, ids } = await threeAtWork();
    for (const _ of range(8)) {
      expect((await cog.runs({ status: "running", limit: 2 })).map(({ id }) => id)).toEqual(ids);
      expect(await cog.runs({ status: ["queued", "delayed", "waiting"] })).toEqual([]);
      const { open } = (await cog.http("GET", "/ui/api/overview")).data;
      expect(open).toEqual({ delayed: 0, queued: 0, running: 3, waiting: 0 });
      expect((await cog.http("GET", "/ui/api/backlog")).data).toEqual([]);
      await cog.world.advance("1s");
    }
  });

  test.each(["10s", "1s"])("is found behind another function's backlog of %s ago", async (age) => {
    const cog = deploy([echo, fn("work", () => cog.world.sleep("20s"))]);
    cog.world.queues.copies = (queue) => (queue === "echo" ? [3_600_000] : [0]);
    cog.world.hasSweeper = false;
    for (const _ of range(age === "1s" ? 3 : 1))
      await cog.http("POST", "/v1/runs/batch", { runs: Array(700).fill({ functionName: "echo" }) });
    await cog.world.advance(age);
    const run = await cog.run("work");
    for (const _ of range(5)) {
      expect((await cog.runs({ status: "running" })).map(({ id }) => id)).toEqual([run.id]);
      await cog.world.advance("2s");
    }
  });

  test("goes on if its worker dies, and is no backlog meanwhile", async () => {
    const oldest = [];
    const work = (_, { run }) => (run.attempt === 1 ? cog.world.sleep("1h") : "again");
    const measure = ({ OldestQueuedSeconds }) => oldest.push(OldestQueuedSeconds ?? 0);
    const cog = deploy([fn("work", work, { timeout: "10m" })], { measure });
    const workers = [];
    cog.world.onProcess = (process) => process.role === "work" && workers.push(process);
    const run = await cog.after("3s", await cog.run("work", {}, { delay: "2s" }));
    workers[0].kill();
    expect(await cog.after("12m", run)).toMatchObject({ result: "again", attempt: 2 });
    expect(Math.max(...oldest)).toBeLessThan(90);
  });

  test("does not hide a lost message from the sweeper once its worker is dead", async () => {
    const cog = deploy([fn("work", (hangs) => hangs && cog.world.sleep("1h"), { timeout: "15m" })]);
    const workers = [];
    cog.world.onProcess = (process) => process.role === "work" && workers.push(process);
    await cog.http("POST", "/v1/runs/batch", { runs: Array(60).fill({ functionName: "work", reqBody: true }) });
    await cog.world.advance("3s");
    for (const worker of workers) worker.kill();
    await cog.world.advance("2m");
    const { copies } = cog.world.queues;
    cog.world.queues.copies = () => [];
    const lost = await cog.run("work", false);
    cog.world.queues.copies = copies;
    expect((await cog.after("90s", lost)).status).toBe("succeeded");
  });
});

describe("a log that starts in its run", () => {
  const lineOf = (at) => `${at} ${"x".repeat(100)}`;

  function chatty() {
    const work = async (count, { log }) => {
      for (const at of range(count)) {
        log.info(lineOf(at));
        await cog.world.sleep("1s");
      }
    };
    const cog = deploy([fn("work", work)], { troubled: true });
    const logOf = async ({ id }) => (await cog.client.runs.logs(id).all()).map(({ message }) => message);
    return { cog, logOf };
  }

  test("shows each line within a second, also as it outgrows the run", async () => {
    const { cog, logOf } = chatty();
    const run = await cog.run("work", 20);
    for (const at of range(20)) {
      await cog.world.advance(at === 0 ? 999 : 1000);
      expect(await logOf(run)).toEqual(range(at + 1).map(lineOf));
    }
  });

  test("has no gap for a reader whom the worker overtakes", async () => {
    const { cog, logOf } = chatty();
    const run = await cog.after("1s", await cog.run("work", 20));
    const Item = [...cog.world.table.items.values()].find(({ kind }) => kind?.S === "run");
    await cog.world.advance("12s");
    cog.world.intercept = async ({ input }, perform) => (input.Key?.sk.S === "run" ? { Item } : perform());
    expect(await logOf(run)).toEqual([lineOf(0)]);
  });

  test.each(["ends", "is cancelled"])("has each line once if a write's reply is lost and the run %s", async (how) => {
    const { cog, logOf } = chatty();
    let isFirst = true;
    cog.world.intercept = async ({ input }, perform) => {
      const reply = await perform();
      if (!input.Item?.log || !isFirst) return reply;
      isFirst = false;
      throw new Error("No reply");
    };
    const run = await cog.after("1200ms", await cog.run("work", 3));
    if (how !== "ends") await cog.client.runs.cancel(run.id);
    await cog.world.advance("5s");
    expect([await logOf(run), isFirst]).toEqual([range(3).map(lineOf), false]);
  });
});
