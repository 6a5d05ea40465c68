import { setTimeout as realDelay } from "node:timers/promises";
import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { meter } from "../../bench/meter.ts";
import { deploy, echo, fn, range } from "../support/deployment.ts";

const failIn = (run, ...attempts) => (attempts.includes(run.attempt) ? Promise.reject(new Error("not now")) : "ok");

describe("a step's failure that was caught", () => {
  async function chargesWith(afterFallback) {
    const charges = [];
    const bill = async (_, ctx) => {
      const card = async () => (await failIn(ctx.run, 1)) && charges.push("card");
      const error = await ctx.step.run("card", card).then(
        () => undefined,
        (thrown) => thrown,
      );
      if (error) await ctx.step.run("debit", () => charges.push("debit"));
      await afterFallback(ctx, error, cog.world);
    };
    const cog = deploy([fn("bill", bill)]);
    expect(await cog.after("2d", await cog.run("bill"))).toMatchObject({ status: "succeeded", attempt: 2 });
    return charges;
  }

  test("stands when a later step fails the attempt, so its fallback is not charged beside it", async () => {
    expect(
      await chargesWith(({ step, run }) =>
        step.sleep("rest", "1d").then(() => step.run("receipt", () => failIn(run, 1))),
      ),
    ).toEqual(["debit"]);
  });

  test("stands when the attempt then times out", async () => {
    expect(await chargesWith(({ run }, _, world) => run.attempt === 1 && world.sleep("1h"))).toEqual(["debit"]);
  });

  test.each([
    ["the same error", (error) => error],
    ["an error of its own", () => new Error("something failed")],
  ])("is tried again when the function throws %s", async (_, thrownFor) => {
    expect(await chargesWith((_, error) => error && Promise.reject(thrownFor(error)))).toEqual(["debit", "card"]);
  });

  test("looks the same on replay, with its plain fields", async () => {
    const seen = [];
    const declined = Object.assign(new TypeError("declined", { cause: new Error("no funds") }), {
      code: "card_declined",
    });
    const bill = async (_, { step }) => {
      await step
        .run("card", () => Promise.reject(declined))
        .catch((error) =>
          seen.push([error.name, error.code, error.message, error.cause.message, error instanceof TypeError]),
        );
      await step.sleep("rest", "1h");
    };
    const cog = deploy([fn("bill", bill)]);
    await cog.after("1h", await cog.run("bill"));
    expect(seen).toEqual(Array(2).fill(["TypeError", "card_declined", "declined", "no funds", false]));
  });
});

describe("a race", () => {
  const eventOrHour = (step) =>
    Promise.race([
      step.waitForEvent("paid", { name: "paid" }).then(() => "paid"),
      step.sleep("limit", "1h").then(() => "unpaid"),
    ]);

  test("that is over does not suspend the run for its loser, whatever the function or a hook does next", async () => {
    const work = async (_, { step }) => realDelay(5, await eventOrHour(step));
    const cog = deploy([fn("work", work, { use: [{ afterRun: () => realDelay(5) }] })]);
    expect(await cog.after("1h", await cog.run("work"))).toMatchObject({ status: "succeeded", result: "unpaid" });
  });

  test("leaves its loser there to be awaited later", async () => {
    const work = async (_, { step }) => {
      const paid = step.waitForEvent("paid", { name: "paid" });
      return [await Promise.race([paid, step.sleep("remind", "1h")]), await paid];
    };
    const cog = deploy([fn("work", work)]);
    const run = await cog.after("2h", await cog.run("work"));
    await cog.client.sendEvent({ name: "paid", data: "late" });
    expect([run.status, (await cog.after(0, run)).result]).toEqual(["waiting", [null, "late"]]);
  });

  test("goes to what came first, also when the run wakes after both", async () => {
    const cog = deploy([fn("work", (_, { step }) => eventOrHour(step))]);
    const run = await cog.run("work");
    await cog.http("POST", "/v1/functions/work/pause");
    await cog.world.advance("10m");
    await cog.client.sendEvent({ name: "paid" });
    await cog.world.advance("1h");
    await cog.http("POST", "/v1/functions/work/resume");
    expect((await cog.after(0, run)).result).toBe("paid");
  });

  test("keeps its winner when that begins with a call of ctx", async () => {
    const winners = new Set();
    const work = async (_, { step, store }) => {
      const charge = store.get("settings").then(() => step.run("charge", () => "charged"));
      winners.add(await Promise.race([charge, step.sleep("limit", "1h")]));
      for (const id of ["a", "b"]) await step.sleep(id, "2h");
    };
    const cog = deploy([fn("work", work)]);
    cog.world.intercept = async ({ input }, perform) =>
      input.Key?.sk?.S === "value" ? realDelay(10).then(() => perform()) : perform();
    expect([(await cog.after("4h", await cog.run("work"))).status, ...winners]).toEqual(["succeeded", "charged"]);
  });
});

test("a replay reads large results many at a time, since thousands in a row would outlast the timeout", async () => {
  const work = async (_, { step }) => {
    const pages = [];
    for (const page of range(100)) pages.push(await step.run(`page ${page}`, () => `${page}`.padEnd(3000)));
    await step.sleep("rest", "1m");
    return pages.map(Number);
  };
  const cog = deploy([fn("work", work)]);
  const run = await cog.run("work");
  let [reading, most] = [0, 0];
  cog.world.intercept = async ({ operation }, perform) => {
    if (operation !== "GetObject") return perform();
    most = Math.max(most, ++reading);
    return realDelay(5).then(() => reading-- && perform());
  };
  expect([(await cog.after("1m", run)).result, most]).toEqual([range(100), 33]);
});

test("invokes side by side cost the same calls each, however many there are", async () => {
  async function callsEach(count) {
    const work = (_, { step }) => Promise.all(range(count).map((n) => step.invoke(`child ${n}`, "slow", n)));
    const cog = deploy([fn("work", work), fn("slow", (n) => cog.world.sleep(10 * n))]);
    const { calls } = await meter(cog.world, async () =>
      expect((await cog.after("1s", await cog.run("work"))).status).toBe("succeeded"),
    );
    return calls / count;
  }
  expect((await callsEach(40)) / (await callsEach(10))).toBeLessThan(1.1);
});

test("a hook's enqueue after each step is made for each, across a wait", async () => {
  const work = async (_, { step }) => [
    await step.run("a", () => 1),
    await step.sleep("rest", "1m"),
    await step.run("b", () => 1),
  ];
  const cog = deploy([echo, fn("work", work, { use: [{ afterStep: (ctx) => ctx.enqueue("echo", "meter") }] })]);
  await cog.after("1m", await cog.run("work"));
  expect(await cog.runs({ functionName: "echo" })).toHaveLength(2);
});

test("a wait with no key gets a keyed event whose hint was lost", async () => {
  const cog = deploy([fn("work", (_, { step }) => step.waitForEvent("paid", { name: "paid", timeout: "10s" }))]);
  const run = await cog.run("work");
  cog.world.queues.copies = () => [];
  await cog.client.sendEvent({ name: "paid", key: "k", data: "paid" });
  expect((await cog.after("10s", run)).result).toBe("paid");
});

test("a retried map keeps its inputs once a child has succeeded", async () => {
  const unpaid = new Set(["a", "b"]);
  const bill = (who, { run }) =>
    who === "b" && run.attempt === 1 ? Promise.reject(new FatalError("no")) : unpaid.delete(who);
  const cog = deploy([fn("bill", bill), fn("work", (_, { step }) => step.map("all", "bill", [...unpaid]))]);
  const run = await cog.run("work");
  await cog.client.runs.retry(run.id);
  expect([(await cog.after(0, run)).status, unpaid.size]).toEqual(["succeeded", 0]);
});
