import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { currentProcess } from "../../lib/testing/process.ts";
import { deploy, echo, fn, START } from "../support/deployment.ts";

describe("a wait's arguments", () => {
  test.each([
    ["sleep", (step, ms) => step.sleep("x", ms)],
    ["waitForEvent", (step, ms) => step.waitForEvent("x", { name: "never", timeout: ms })],
  ])("of %s are not judged again on waking", async (_, waitFor) => {
    const work = async (_, { step }) => {
      await waitFor(step, START + 60_000 - 41 - cog.world.now + (cog.world.now === START ? 41 : 0));
      await step.sleep("rest", "1m");
      return "went on";
    };
    const cog = deploy([fn("work", work)]);
    expect((await cog.after("2m", await cog.run("work"))).result).toBe("went on");
  });

  test("that were refused stay refused, so a replay takes the same path", async () => {
    const work = async (_, { step }) => {
      const slept = await step.sleepUntil("x", START + 400 * 86_400_000).catch(() => "too far");
      await step.sleep("rest", "60d");
      return slept;
    };
    const cog = deploy([fn("work", work)]);
    expect((await cog.after("60d", await cog.run("work"))).result).toBe("too far");
  });
});

describe("an enqueue that has started its run", () => {
  test.each([
    ["its delay has become negative", {}, [echo]],
    ["its delay has become negative, under a key", { idempotencyKey: "k" }, [echo]],
    ["its function is gone", { delay: 0 }, []],
  ])("gives that run on a replay, though %s", async (_, options, others) => {
    const work = fn("work", async (_, { enqueue, step }) => {
      const { id } = await enqueue("echo", 1, { delay: START + 1000 - cog.world.now, ...options });
      await step.sleep("rest", "1m");
      return id;
    });
    const cog = deploy([work, echo]);
    const run = await cog.run("work");
    cog.world.provide([work, ...others]);
    const { result } = await cog.after("1m", run);
    expect(await cog.runs({ functionName: "echo" })).toMatchObject([{ id: result }]);
  });
});

describe("an input", () => {
  const nap = async (input, { step }) => {
    await step.sleep("nap", "1h");
    return input;
  };
  const inFuture = (cog) => z.coerce.date().refine((at) => at > cog().world.now, "must be in the future");
  const soon = new Date(START + 1000).toISOString();

  test.each([
    ["", {}],
    [" behind a key", { concurrency: { limit: 1, key: ({ at }) => at.toISOString() } }],
  ])("that had to be in the future goes on%s, with its dates", async (_, options) => {
    const work = async (input, ctx) => (await nap(input, ctx)).at.getTime();
    const cog = deploy([fn("work", work, { input: z.object({ at: inFuture(() => cog) }), ...options })]);
    expect((await cog.after("1h", await cog.run("work", { at: soon }))).result).toBe(START + 1000);
  });

  test.each([1, 5000])("of %i characters stays as first seen, through a redeploy", async (length) => {
    let made = 0;
    const input = z.object({ text: z.string(), id: z.number().default(() => ++made) });
    const cog = deploy([fn("work", nap, { input })]);
    const run = await cog.run("work", { text: "x".repeat(length) });
    const id = made;
    cog.world.provide([fn("work", nap, { input: input.extend({ added: z.string() }) })]);
    expect((await cog.after("1h", run)).result).toEqual({ text: "x".repeat(length), id });
  });

  const key = ({ team }) => team.id;
  test.each([
    { concurrency: { limit: 1, key } },
    { rateLimit: { limit: 1, per: "1m", key } },
    { singleton: { mode: "skip", key } },
    { debounce: { period: "1s", key } },
    { cancelOn: { event: "left", key } },
  ])("that lacks what a redeploy's key needs goes on, and a new one fails: %j", async (options) => {
    const cog = deploy([fn("work", nap)]);
    const runs = [await cog.run("work"), await cog.run("work")];
    cog.world.provide([fn("work", nap, options)]);
    runs.push(await cog.run("work"));
    await cog.world.advance("1h");
    const statuses = (await Promise.all(runs.map(cog.get))).map(({ status }) => status);
    expect(statuses).toEqual(["succeeded", "succeeded", "failed"]);
  });

  test("is not judged again after a backoff, or after a crash", async () => {
    const work = async ({ at }, { run, step }) => {
      if (run.attempt === 1) throw new Error("not yet");
      await step.run("work", () => run.attempt === 2 && currentProcess.getStore().kill());
      return at.getTime();
    };
    const cog = deploy([fn("work", work, { input: z.object({ at: inFuture(() => cog) }) })]);
    expect(await cog.after("5m", await cog.run("work", { at: soon }))).toMatchObject({
      result: START + 1000,
      attempt: 3,
    });
  });

  test("whose transform gives no JSON is transformed again, and an error says so", async () => {
    const input = z.string().transform((text) => new URL(text));
    const work = async (url, ctx) => (await nap(url, ctx)).host;
    const cog = deploy([fn("work", work, { input })]);
    expect((await cog.after("1h", await cog.run("work", "https://example.com"))).result).toBe("example.com");
    const run = await cog.run("work", "https://example.com");
    cog.world.provide([fn("work", work, { input: z.number() })]);
    expect((await cog.after("1h", run)).error.message).toContain("The schema ran again");
  });

  test("goes through the new schema on a retry by hand, if no step was built on it", async () => {
    const work = ({ n, unit }) => (unit ? `${n} ${unit}` : Promise.reject(new FatalError("no unit")));
    const cog = deploy([fn("work", work, { input: z.object({ n: z.number() }) })]);
    const run = await cog.run("work", { n: 1, unit: "kg" });
    cog.world.provide([fn("work", work, { input: z.object({ n: z.number(), unit: z.string() }) })]);
    await cog.client.runs.retry(run.id);
    expect([run.status, (await cog.after(0, run)).result]).toEqual(["failed", "1 kg"]);
  });
});

describe("attempts count failures in a row", () => {
  function threeSteps(failures, fail) {
    const tries = { a: 0, b: 0, c: 0 };
    return fn("work", async (_, { step }) => {
      for (const id of ["a", "b", "c"]) await step.run(id, () => ++tries[id] > failures || fail());
    });
  }
  const refuse = () => Promise.reject(new Error("no"));

  test.each([
    ["an error", refuse],
    ["a crash", () => currentProcess.getStore().kill()],
  ])("so three steps that each meet %s twice succeed", async (_, fail) => {
    const cog = deploy([threeSteps(2, fail)]);
    expect(await cog.after("20m", await cog.run("work"))).toMatchObject({ status: "succeeded", attempt: 7 });
  });

  test("and so does the backoff", async () => {
    const cog = deploy([threeSteps(1, refuse)]);
    expect((await cog.after("11s", await cog.run("work"))).status).toBe("succeeded");
  });

  test.each([
    [2, { status: "succeeded", attempt: 5 }],
    [3, { status: "failed", attempt: 3 }],
  ])("and a step that is new only by its id is no progress, beside %i failures each", async (failures, end) => {
    const work = async (_, { step, run }) => {
      await step.run(`token ${run.attempt}`, () => 1);
      for (const id of ["a", "b"]) await step.run(id, ({ attempt }) => attempt > failures || refuse());
    };
    const cog = deploy([fn("work", work)]);
    expect(await cog.after("2m", await cog.run("work"))).toMatchObject(end);
  });

  test("so a step that fails three times fails the run", async () => {
    const cog = deploy([threeSteps(3, refuse)]);
    expect(await cog.after("20m", await cog.run("work"))).toMatchObject({ status: "failed", attempt: 3 });
  });
});
