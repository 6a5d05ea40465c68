import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { awsError } from "../../lib/testing/service.ts";
import { deploy, fn, range } from "../support/deployment.ts";

// On the harsh profile, in simulated time. Each function has one attempt, so none can be spent unseen.

const isClaim = ({ process, operation, input }) =>
  process.role === "work" &&
  (operation === "UpdateItem" ? input.Key.sk.S === "run" : input.Item?.status?.S === "running");

/** Four seconds of work with a timeout of five. */
function tight({ seed = 1, before = async () => {}, settings = {}, troubled = false, ...options } = {}) {
  const starts = [];
  const work = async (input, ctx) => {
    await before(ctx);
    starts.push(input);
    await cog.world.sleep("4s");
    return "done";
  };
  const functions = [fn("work", work, { timeout: "5s", retry: { attempts: 1 }, ...options })];
  const cog = deploy(functions, { harsh: true, seed, settings, troubled });
  const finish = async (input = {}) => cog.after("2m", await cog.client.start("work", input));
  return { ...cog, starts, finish };
}

/** The first call that matches, and all that match for `ms` from then on, go wrong. */
function spoil({ world }, ms, matches, fault = () => Promise.reject(awsError("ThrottlingException", "Slow down"))) {
  let until = 0;
  world.intercept = (call, perform) => {
    if (matches(call)) until ||= world.now + ms;
    return matches(call) && world.now < until ? fault(perform) : perform();
  };
}

const DONE = { status: "succeeded", result: "done", attempt: 1 };

describe("a function has its whole time, and starts once,", () => {
  test.each(range(6))("after three throttles on its claim (seed %d)", async (seed) => {
    const cog = tight({ seed: seed + 1 });
    let throttles = 3;
    cog.world.intercept = (call, perform) =>
      isClaim(call) && throttles-- > 0 ? Promise.reject(awsError("ThrottlingException", "Slow down")) : perform();
    expect([await cog.finish(), cog.starts.length]).toMatchObject([DONE, 1]);
  });

  test.each([{}, { concurrency: 1 }])(
    "after 4 s in which its claim is stored but not answered: %j",
    async (options) => {
      const cog = tight(options);
      const lost = () => Promise.reject(awsError("InternalServerError", "No reply"));
      spoil(cog, 4000, isClaim, (perform) => perform().then(lost, lost));
      expect([await cog.finish(), cog.starts.length]).toMatchObject([DONE, 1]);
    },
  );

  test("after S3 was slow to give its input", async () => {
    const cog = tight();
    spoil(cog, 3500, ({ process, operation }) => process.role === "work" && operation === "GetObject");
    expect([await cog.finish("x".repeat(3000)), cog.starts.length]).toMatchObject([DONE, 1]);
  });
});

test("a step that was slow to save spends no attempt", async () => {
  const cog = tight({ before: ({ step }) => step.run("first", () => 1) });
  spoil(cog, 1500, ({ input }) => input.Item?.sk.S.startsWith("step#"));
  expect(await cog.finish()).toMatchObject(DONE);
});

test("nor does a stream that was slow to read back", async () => {
  const before = (ctx) => {
    ctx.stream.write("begun");
    return ctx.step.sleep("nap", "10s");
  };
  const cog = tight({ before });
  spoil(cog, 1500, ({ operation, input }) => operation === "Query" && JSON.stringify(input).includes('"stream'));
  expect([await cog.finish(), cog.starts.length]).toMatchObject([DONE, 2]);
});

test("a run whose every claim is slow still ends", async () => {
  const cog = tight();
  cog.world.harsh.latencyMs = (call) => (isClaim(call) && call.operation === "UpdateItem" ? 2500 : 5);
  expect([await cog.finish(), cog.starts.length]).toMatchObject([DONE, 1]);
});

test("an outcome whose write is not answered is recorded as it ended", async () => {
  const cog = tight();
  let isFirst = true;
  const isLost = new WeakSet();
  cog.world.harsh.latencyMs = (call) => {
    if (call.input.Item?.status?.S !== "succeeded" || !isFirst) return 5;
    isFirst = false;
    isLost.add(call);
    return Number.POSITIVE_INFINITY;
  };
  cog.world.intercept = (call, perform) => (isLost.delete(call) ? Promise.resolve({}) : perform());
  expect([await cog.finish(), cog.starts.length, isFirst]).toMatchObject([DONE, 1, false]);
});

test("a step that ended in time, and is still being saved as the time ends, does not run again", async () => {
  let starts = 0;
  const charge = () => cog.world.sleep("4s").then(() => ++starts);
  const work = fn("work", (_, { step }) => step.run("charge", charge), { timeout: "5s", retry: { attempts: 1 } });
  const cog = deploy([work], { harsh: true });
  spoil(cog, 2500, ({ input }) => input.Item?.sk.S.startsWith("step#"));
  expect(await cog.after("2m", await cog.client.start("work", {}))).toMatchObject({ ...DONE, result: 1 });
});

test("a function without steps is not started again for a tag that was slow to store", async () => {
  const cog = tight({ before: (ctx) => ctx.tag("slow"), timeout: "4s" });
  spoil(cog, 500, ({ input }) => input.Item?.sk.S.startsWith("tag#"));
  expect([await cog.finish(), cog.starts.length]).toMatchObject([{ error: { name: "TimeoutError" } }, 1]);
});

const outage = () => Promise.reject(awsError("InternalServerError", "Down"));

describe("a call of ctx", () => {
  function meetsOutage(ms, call) {
    let isCalled = false;
    const before = (ctx) => {
      isCalled = true;
      return call(ctx);
    };
    const cog = tight({
      before,
      timeout: "30s",
      troubled: true,
      settings: { channels: [{ type: "email", address: "a@example.com" }] },
    });
    spoil(cog, ms, ({ process }) => isCalled && process.role === "work", outage);
    return cog;
  }

  test.each([
    ["enqueue", (ctx) => ctx.enqueue("work", {}, { delay: "1d" })],
    ["sendEvent", (ctx) => ctx.sendEvent({ name: "sent" })],
    ["store.set", (ctx) => ctx.store.set("key", 1)],
    ["store.get", (ctx) => ctx.store.get("key")],
    ["files.put", (ctx) => ctx.files.put("out.txt", "text")],
    ["notify", (ctx) => ctx.notify("Note")],
  ])("sits out an outage: %s", async (_, call) => {
    expect(await meetsOutage(5000, call).finish()).toMatchObject(DONE);
  });

  test("throws AWS's error once its run is cancelled", async () => {
    let caught = "nothing";
    const before = (ctx) => ctx.store.get("key").catch(({ name }) => (caught = name));
    const cog = tight({ before, timeout: "15m", troubled: true });
    spoil(cog, Number.POSITIVE_INFINITY, ({ input }) => input.Key?.sk.S === "value", outage);
    const run = await cog.finish();
    expect([run.status, caught]).toEqual(["running", "nothing"]);
    await cog.client.runs.cancel(run.id);
    await cog.world.advance("10s");
    expect(caught).toBe("InternalServerError");
  });
});

describe("with a rateLimit,", () => {
  async function startAll(count, input, harm) {
    const starts = [];
    const options = { timeout: "15m", retry: { attempts: 1 }, rateLimit: { limit: 3, per: "1s" } };
    const cog = deploy([fn("work", () => void starts.push(cog.world.now), options)], { harsh: true, troubled: true });
    harm(cog);
    await cog.http("POST", "/v1/runs/batch", {
      runs: range(count).map(() => ({ functionName: "work", reqBody: input })),
    });
    await cog.world.advance("150s");
    return starts;
  }

  test("inputs that are slow to read do not bunch the starts", async () => {
    let slow = 3;
    const starts = await startAll(9, "x".repeat(3000), ({ world }) => {
      world.harsh.latencyMs = ({ process, service }) =>
        process.role === "work" && service === "s3" && slow-- > 0 ? 700 : 5;
    });
    expect(starts.slice(3).map((at, before) => at - starts[before] >= 1000)).toEqual(range(6).map(() => true));
  });

  test("an outage just after a slow claim fails no run", async () => {
    const starts = await startAll(1, {}, (cog) => {
      let isClaimed = false;
      cog.world.harsh.latencyMs = (call) => {
        isClaimed ||= isClaim(call);
        return isClaim(call) ? 400 : 5;
      };
      spoil(cog, 5000, ({ input }) => isClaimed && input.Key?.sk.S === "gate", outage);
    });
    expect(starts).toHaveLength(1);
  });
});

describe("an undo has its whole time, and ends once,", () => {
  const isUndoStep =
    (status) =>
    ({ input }) =>
      input.Item?.type?.S === "undo" && input.Item.status.S === status;
  const isUndoClaim = ({ input }) => JSON.stringify(input.Item?.undoing ?? "").includes("lease");
  const unanswered = (perform) => perform().then(outage, outage);

  test.each([
    ["after its steps were slow to read", "5s", ({ operation }, isOver) => isOver && operation === "Query"],
    ["after its start was slow to save", "5s", isUndoStep("waiting")],
    ["after its end was slow to save", "5s", isUndoStep("succeeded")],
    ["after its claim was stored but not answered", "15m", isUndoClaim, unanswered],
  ])("%s", async (_, timeout, matches, fault = undefined) => {
    let [isOver, undos] = [false, 0];
    const undo = () => cog.world.sleep("4s").then(() => undos++);
    const book = async (_, { step }) => {
      await step.run("book", () => 1, { undo });
      isOver = true;
      throw new FatalError("No");
    };
    const cog = deploy([fn("work", book, { timeout, retry: { attempts: 1 } })], { harsh: true });
    spoil(cog, 2500, (call) => call.process.role === "work" && matches(call, isOver), fault);
    const run = await cog.after("2m", await cog.client.start("work", {}));
    expect([run.undo, undos]).toEqual(["succeeded", 1]);
  });
});
