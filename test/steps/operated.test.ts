import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { deploy, fn, range, START } from "../support/deployment.ts";

// A step's retry, timeout and undo, while somebody cancels, retries, pauses or deploys.

const hourly = (attempts) => ({ attempts, backoff: "fixed", delay: "1h", maxDelay: "1h" });
const fail = () => Promise.reject(new FatalError("no"));

/** A step that is refused until `scene.isMended`. `starts` has the minute of each of its attempts. */
function refusedStep(options) {
  const scene = { starts: [], undone: [], isMended: false };
  const call = ({ attempt }) => {
    scene.starts.push(Math.round((cog.world.now - START) / 60_000));
    return scene.isMended ? attempt : Promise.reject(new Error(`no ${attempt}`));
  };
  const undo = (result) => void scene.undone.push(result);
  const workWith = (options) => fn("work", (_, { step }) => step.run("call", call, { ...options, undo }));
  const cog = deploy([workWith(options)]);
  return Object.assign(scene, { cog, redeploy: (options) => cog.world.provide([workWith(options)]) });
}

describe("a step that waits for its next attempt", () => {
  test("makes none after a cancel, and is undone with undefined", async () => {
    const { cog, starts, undone } = refusedStep({ retry: hourly(3) });
    const run = await cog.run("work");
    await cog.client.runs.cancel(run.id);
    expect(await cog.after("3h", run)).toMatchObject({ status: "cancelled", undo: "succeeded" });
    expect([starts, undone]).toEqual([[0], [undefined]]);
  });

  test("starts at once, with a fresh set, after a cancel and a retry by hand", async () => {
    const { cog, starts } = refusedStep({ retry: hourly(2) });
    const run = await cog.after("10m", await cog.run("work"));
    for (const action of ["cancel", "retry"]) await cog.client.runs[action](run.id);
    expect([(await cog.after("3h", run)).error.message, starts]).toEqual(["no 3", [0, 10, 70]]);
  });

  test.each([
    ["after its backoff makes it then", "90m", [0, 90]],
    ["within its backoff is not hurried", "30m", [0, 60]],
  ])("in a run that is paused, and resumed %s", async (_, pause, minutes) => {
    const scene = refusedStep({ retry: hourly(2) });
    const { cog } = scene;
    const run = await cog.run("work");
    await cog.client.runs.pause(run.id);
    scene.isMended = true;
    await cog.world.advance(pause);
    await cog.client.runs.resume(run.id);
    expect([await cog.after("1h", run), scene.starts]).toMatchObject([{ result: 2, attempt: 1 }, minutes]);
  });

  test.each([
    ["more attempts", { retry: hourly(4) }, [0, 60, 120, 180]],
    ["fewer attempts", { retry: hourly(1) }, [0, 60]],
    ["another delay", { retry: { ...hourly(3), maxDelay: "5m" } }, [0, 60, 65]],
  ])("makes it, and then follows a deploy that gives it %s", async (_, options, minutes) => {
    const { cog, starts, redeploy } = refusedStep({ retry: hourly(3) });
    const run = await cog.run("work");
    redeploy(options);
    expect([await cog.after("5h", run), starts]).toMatchObject([{ status: "failed", attempt: 1 }, minutes]);
  });

  test("goes by the function's retry once a deploy has taken its own away", async () => {
    const { cog, starts, redeploy } = refusedStep({ retry: hourly(9) });
    const run = await cog.run("work");
    redeploy({});
    expect([await cog.after("2h", run), starts]).toMatchObject([{ status: "failed", attempt: 3 }, [0, 60, 60, 60]]);
  });

  test("holds no slot", async () => {
    const call = (isRefused) => () => !isRefused || Promise.reject(new Error("no"));
    const work = (isRefused, { step }) => step.run("call", call(isRefused), { retry: hourly(2) });
    const cog = deploy([fn("work", work, { concurrency: 1 })]);
    expect([(await cog.run("work", true)).status, (await cog.run("work", false)).status]).toEqual([
      "waiting",
      "succeeded",
    ]);
  });

  test("shows the function only its last error, which a fallback may catch", async () => {
    const caught = [];
    const work = async (_, { step }) => {
      try {
        await step.run("card", ({ attempt }) => Promise.reject(new Error(`no ${attempt}`)), { retry: hourly(3) });
      } catch (error) {
        caught.push(error.message);
        return step.run("invoice", () => "invoiced");
      }
    };
    const cog = deploy([fn("work", work)]);
    expect([(await cog.after("2h", await cog.run("work"))).result, caught]).toEqual(["invoiced", ["no 3"]]);
  });
});

test("a step's signal aborts on a cancel, which is no failure of the step", async () => {
  const reasons = [];
  const call = async ({ attempt, signal }) => {
    if (attempt > 1) return "done";
    await cog.world.hold(new Promise((resolve) => signal.addEventListener("abort", resolve)));
    reasons.push(signal.reason.name);
    signal.throwIfAborted();
  };
  const cog = deploy([fn("work", (_, { step }) => step.run("call", call, { timeout: "30s", retry: hourly(1) }))]);
  const run = await cog.run("work");
  await cog.client.runs.cancel(run.id);
  expect([(await cog.after("3s", run)).status, reasons]).toEqual(["cancelled", ["AbortError"]]);
  await cog.client.runs.retry(run.id);
  expect((await cog.after(0, run)).result).toBe("done");
});

describe("an undo", () => {
  function booked(undo, options, last = (step) => step.sleep("nap", "1d")) {
    return fn("trip", async (_, { step }) => {
      for (const id of ["a", "b"]) await step.run(id, () => ({ id, at: new Date(0) }), { ...options, undo });
      await last(step);
    });
  }

  test("runs for a run that is cancelled while it is paused", async () => {
    const undone = [];
    const cog = deploy([booked((result) => undone.push(result))]);
    const run = await cog.run("trip");
    for (const action of ["pause", "cancel"]) await cog.client.runs[action](run.id);
    const at = "1970-01-01T00:00:00.000Z";
    expect([await cog.after(0, run), undone]).toMatchObject([
      { status: "cancelled", paused: false, undo: "succeeded" },
      ["b", "a"].map((id) => ({ id, at })),
    ]);
  });

  test("has its step's retry and timeout, and a deploy may mend it during the backoff", async () => {
    const options = { retry: hourly(2), timeout: "5s" };
    const undone = [];
    const undo = ({ id }) => (id === "a" ? cog.world.sleep("1d") : undone.push(`old ${id}`));
    const cog = deploy([booked(undo, options, fail)]);
    const run = await cog.after("59m", await cog.run("trip"));
    expect([run.undo, (await cog.client.runs.steps(run.id).all()).at(-1)]).toMatchObject([
      "running",
      { type: "undo", id: "a", status: "waiting", error: { name: "TimeoutError" } },
    ]);
    cog.world.provide([booked(({ id }) => undone.push(`new ${id}`), options, fail)]);
    expect([(await cog.after("2m", run)).undo, undone]).toEqual(["succeeded", ["old b", "new a"]]);
  });

  test("goes by the order in which the steps began, though a deploy has reordered them", async () => {
    const undone = [];
    const tripOf = (ids) =>
      fn("trip", async (_, { step }) => {
        for (const id of ids) await step.run(id, () => id, { undo: () => undone.push(id) });
        await step.sleep("nap", "1d");
      });
    const cog = deploy([tripOf(["a", "b", "c"])]);
    const run = await cog.run("trip");
    cog.world.provide([tripOf(["c", "a", "b"])]);
    await cog.client.runs.cancel(run.id);
    expect([(await cog.after("10m", run)).undo, undone]).toEqual(["succeeded", ["c", "b", "a"]]);
  });

  test("starts no step that a deploy has added: what lies behind it is undone after a retry by hand", async () => {
    const done = [];
    const tripOf = (ids) =>
      fn("trip", async (_, { step }) => {
        for (const id of ids) await step.run(id, () => done.push(id), { undo: () => done.push(`undo ${id}`) });
        await step.sleep("nap", "1d");
      });
    const cog = deploy([tripOf(["a", "b"])]);
    const run = await cog.run("trip");
    cog.world.provide([tripOf(["a", "added", "b"])]);
    await cog.client.runs.cancel(run.id);
    expect([(await cog.after("10m", run)).undo, done.splice(0)]).toEqual(["failed", ["a", "b", "undo a"]]);
    await cog.client.runs.retry(run.id);
    await cog.world.advance();
    await cog.client.runs.cancel(run.id);
    expect([(await cog.after(0, run)).undo, done.sort()]).toEqual([
      "succeeded",
      ["a", "added", "undo a", "undo added", "undo b"],
    ]);
  });

  test("of steps side by side goes from the last to begin", async () => {
    const undone = [];
    const book = (step, n) => step.run(`${n}`, () => cog.world.sleep(1000 * (3 - n)), { undo: () => undone.push(n) });
    const cog = deploy([fn("trip", (_, { step }) => Promise.all(range(3).map((n) => book(step, n))).then(fail))]);
    expect([(await cog.after("5s", await cog.run("trip"))).undo, undone]).toEqual(["succeeded", [2, 1, 0]]);
  });

  test('runs in the children that a map with onFailure "cancel" stops, and a retry runs them again', async () => {
    const done = [];
    const seat = fn("seat", async (n, { step, run }) => {
      await step.run("hold", () => done.push(`hold ${n}`), { undo: () => done.push(`free ${n}`) });
      await step.sleep("confirm", 60_000 * (n + 1));
      return n === 1 && run.attempt === 1 ? fail() : n;
    });
    const group = (_, { step }) => step.map("seats", "seat", range(5), { concurrency: 2, onFailure: "cancel" });
    const cog = deploy([seat, fn("group", group)]);
    const run = await cog.after("3m", await cog.run("group"));
    expect([run.status, done.splice(0).sort()]).toEqual(["failed", ["free 1", "free 2", "hold 0", "hold 1", "hold 2"]]);
    await cog.client.runs.retry(run.id);
    expect([(await cog.after("20m", run)).result, done.sort()]).toEqual([
      range(5),
      ["hold 1", "hold 2", "hold 3", "hold 4"],
    ]);
  });
});

test("a map takes inputs of 32 MB together, and not a byte more", async () => {
  const inputs = (extra) => range(8).map((n) => "x".repeat(4 * 2 ** 20 - 2 + (n === 7 ? extra : 0)));
  const work = (extra, { step }) => step.map("all", "length", inputs(extra));
  const cog = deploy([fn("length", ({ length }) => length), fn("work", work)]);
  expect((await cog.run("work", 0)).result).toEqual(Array(8).fill(4 * 2 ** 20 - 2));
  expect((await cog.run("work", 1)).error.message).toContain("is 33554433 bytes, over the limit of 32 MB");
});
