import { FatalError, RetryAfterError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { currentProcess } from "../../lib/testing/process.ts";
import { deploy, fn, START } from "../support/deployment.ts";

/** `starts` has each attempt of the step, with its second. */
function withStep(work, options, around = (step) => step) {
  const starts = [];
  const noted = (info) => {
    starts.push([info.attempt, Math.round((cog.world.now - START) / 1000)]);
    return work(info, cog.world);
  };
  const cog = deploy([fn("work", (_, { step }) => around(step.run("call", noted, options), step))]);
  return { cog, starts };
}

const refuse = ({ attempt }) => Promise.reject(new Error(`no ${attempt}`));
const hourly = { backoff: "fixed", delay: "1h", maxDelay: "1h" };

describe("a step's own retry", () => {
  test("repeats no event or start, nor its hooks', though a step beside it keeps the invocation going", async () => {
    const tell = (data) => (ctx) => ctx.sendEvent({ name: "e", data });
    const plugin = {
      beforeStep: (ctx, id) => id === "call" && tell("before")(ctx),
      aroundStep: (ctx, id, next) => (id === "call" ? tell("around")(ctx).then(next) : next()),
    };
    const work = (_, ctx) => {
      const call = async (info) => {
        await Promise.all([tell("twice")(ctx), tell("twice")(ctx), ctx.enqueue("heard", "started")]);
        return info.attempt === 3 || refuse(info);
      };
      const slow = ctx.step.run("slow", () => cog.world.sleep("10s"));
      return Promise.all([slow, ctx.step.run("call", call, { retry: { attempts: 3, delay: "1s" } })]);
    };
    const cog = deploy([fn("work", work, { use: [plugin, { ...plugin }] }), fn("heard", () => {}, { on: "e" })]);
    expect((await cog.after("1m", await cog.run("work"))).status).toBe("succeeded");
    const heard = (await cog.runs({ functionName: "heard" })).map(({ reqBody }) => reqBody);
    expect(heard.sort()).toEqual(["around", "around", "before", "before", "started", "twice", "twice"]);
  });

  test("waits with no compute, and spends no attempt of the run", async () => {
    const { cog, starts } = withStep((info) => info.attempt === 5 || refuse(info), {
      retry: { attempts: 5, ...hourly },
    });
    const run = await cog.run("work");
    expect([run.status, await cog.client.runs.steps(run.id).all()]).toMatchObject([
      "waiting",
      [{ status: "waiting", tries: 1, error: { message: "no 1" }, wakeAt: "2027-01-04T11:00:30.000Z" }],
    ]);
    expect(await cog.after("4h", run)).toMatchObject({ result: true, attempt: 1, error: null });
    expect(starts).toEqual([1, 2, 3, 4, 5].map((attempt) => [attempt, 3600 * (attempt - 1)]));
    expect(await cog.client.runs.steps(run.id).all()).toMatchObject([{ status: "succeeded", tries: 5, error: null }]);
  });

  test("fails the run at once with its last error, and has a fresh set after a retry by hand", async () => {
    const { cog, starts } = withStep(refuse, { retry: { attempts: 2, delay: 0 } });
    const run = await cog.after("1h", await cog.run("work"));
    expect(run).toMatchObject({ status: "failed", attempt: 1, error: { name: "Error", message: "no 2" } });
    await cog.client.runs.retry(run.id);
    expect([(await cog.after("1h", run)).error.message, starts.length]).toEqual(["no 4", 4]);
  });

  test("does not multiply with the run's attempts, where the function throws an error of its own", async () => {
    const wrap = (call) => call.catch((cause) => Promise.reject(new Error("wrapped", { cause })));
    const { cog, starts } = withStep(refuse, { retry: { attempts: 2 } }, wrap);
    expect([(await cog.after("1h", await cog.run("work"))).status, starts.length]).toEqual(["failed", 2]);
  });

  test("heeds FatalError, RetryAfterError and a backoff function", async () => {
    const errors = [new Error("a"), new RetryAfterError("b", "7s"), new FatalError("c")];
    const retry = { attempts: 9, backoff: (attempt) => `${attempt}m`, maxDelay: "1m" };
    const { cog, starts } = withStep(
      ({ attempt }) => Promise.reject(errors[attempt - 1]),
      { retry },
      (call) => call.catch(String),
    );
    expect((await cog.after("1h", await cog.run("work"))).result).toBe("FatalError: c");
    expect(starts.map(([, second]) => second)).toEqual([0, 60, 67]);
  });

  test("is not hurried by a wake, and goes on beside a long step", async () => {
    const beside = (call, step) =>
      Promise.all([call, step.sleep("nap", "1s").then(() => step.run("long", () => cog.world.sleep("20s")))]);
    const retry = { delay: "5s", maxDelay: "5s" };
    const { cog, starts } = withStep((info) => info.attempt === 3 || refuse(info), { retry }, beside);
    expect((await cog.after("21s", await cog.run("work"))).status).toBe("succeeded");
    expect(starts.map(([, second]) => second)).toEqual([0, 5, 10]);
  });

  test("counts a crash, so one attempt means at most once", async () => {
    const { cog, starts } = withStep(() => currentProcess.getStore().kill(), { retry: { attempts: 1 } });
    expect([(await cog.after("10m", await cog.run("work"))).error.name, starts.length]).toEqual(["Crashed", 1]);
  });
});

describe("a step's timeout", () => {
  const untilAborted = ({ signal }, world) =>
    world.hold(new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason))));

  test.each([
    ["heeds its signal", untilAborted],
    ["hangs", (_, world) => world.sleep("1d")],
  ])("ends each attempt of a step that %s", async (_, work) => {
    const { cog, starts } = withStep(work, { timeout: "2s", retry: { attempts: 2, delay: "1s", maxDelay: "1s" } });
    expect(await cog.after("5s", await cog.run("work"))).toMatchObject({
      status: "failed",
      error: { name: "TimeoutError", message: 'The step "call" ran past its timeout of 2 s' },
    });
    expect(starts.map(([, second]) => second)).toEqual([0, 3]);
  });

  test("without a retry of its own spends the run's attempts", async () => {
    const { cog, starts } = withStep((info, world) => info.attempt === 2 || untilAborted(info, world), {
      timeout: "2s",
    });
    expect([await cog.after("1m", await cog.run("work")), starts.length]).toMatchObject([
      { result: true, attempt: 2 },
      2,
    ]);
  });
});

test.each([
  [{ retries: 3 }, '"retries" is no option'],
  [{ retry: { attempts: 0 } }, "retry: attempts: must be a whole number from 1"],
  [{ timeout: "1h" }, "timeout: must be from 1ms to 15m"],
  [{ undo: "refund" }, "undo: must be a function"],
  [null, "must be an object with retry, timeout, undo"],
])("the options %j are refused by name before the step starts", async (options, message) => {
  const { cog, starts } = withStep(() => 1, options);
  expect([await cog.run("work"), starts]).toMatchObject([
    { status: "failed", undo: null, error: { message: expect.stringContaining(`Step "call": ${message}`) } },
    [],
  ]);
});
