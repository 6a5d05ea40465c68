import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { recover } from "../../lib/engine/dispatch/recover.ts";
import { currentProcess } from "../../lib/testing/process.ts";
import { deploy, echo, fn } from "../support/deployment.ts";

const fail = () => Promise.reject(new FatalError("no"));
const nap = ({ step }) => step.sleep("nap", "1d");

/** A function that books "a" and "b", and then does `last`. `done` lists what happened. */
function booking(last, { undo = () => {}, others = [], ...options } = {}) {
  const done = [];
  const notices = [];
  const book = ({ step }, id, work = () => id.toUpperCase()) =>
    step.run(id, (info) => done.push(id) && work(info), {
      async undo(result, info) {
        await undo(id, info);
        done.push(`undo ${result}`);
      },
    });
  const trip = async (_, ctx) => [await book(ctx, "a"), await book(ctx, "b"), await last(ctx, book)];
  const cog = deploy([fn("trip", trip, options), ...others], {
    settings: { channels: [{ type: "gotify", url: "http://channel.invalid", tokenSecret: "TOKEN" }] },
    variables: { TOKEN: "the channel's token" },
    fetch: async (_, { body }) => notices.push(JSON.parse(body)) && new Response(),
  });
  return { cog, done, notices };
}

const BOTH_UNDONE = ["a", "b", "undo B", "undo A"];

describe("steps are undone, newest first", () => {
  test("when the run has failed for good, and not between its attempts", async () => {
    const { cog, done } = booking(() => Promise.reject(new Error("no")));
    const run = await cog.run("trip");
    expect([run.undo, [...done]]).toEqual([null, ["a", "b"]]);
    expect(await cog.after("1m", run)).toMatchObject({ status: "failed", undo: "succeeded", error: { message: "no" } });
    expect(done).toEqual(BOTH_UNDONE);
    expect(
      (await cog.client.runs.steps(run.id).all()).map(({ type, id, status }) => `${type} ${id} ${status}`),
    ).toEqual(["run a succeeded", "run b succeeded", "undo b succeeded", "undo a succeeded"]);
  });

  test.each([
    ["asleep", nap],
    ["waiting for a child", ({ step }) => step.invoke("child", "nap", {})],
  ])("when it is cancelled %s", async (_, last) => {
    const { cog, done } = booking(last, { others: [fn("nap", (_, ctx) => nap(ctx))] });
    const run = await cog.run("trip");
    expect(await cog.client.runs.cancel(run.id)).toMatchObject({ status: "cancelled", undo: "running" });
    expect([await cog.after(0, run), done]).toMatchObject([{ status: "cancelled", undo: "succeeded" }, BOTH_UNDONE]);
  });

  test("at its deadline", async () => {
    const { cog, done } = booking(nap, { finishWithin: "1h" });
    const run = await cog.after("1h", await cog.run("trip"));
    expect([run.error.name, run.undo, done]).toEqual(["DeadlineExceeded", "succeeded", BOTH_UNDONE]);
  });

  test("when its parent is cancelled", async () => {
    const { cog, done } = booking(nap, { others: [fn("parent", (_, { step }) => step.invoke("trip", "trip", {}))] });
    const run = await cog.run("parent");
    await cog.client.runs.cancel(run.id);
    expect([(await cog.after(0, run)).undo, done]).toEqual([null, BOTH_UNDONE]);
  });

  test("when the function hangs after them", async () => {
    const { cog, done } = booking(() => cog.world.sleep("1d"), { retry: { attempts: 1 } });
    const run = await cog.after("61s", await cog.run("trip"));
    expect([run.error.name, run.undo, done]).toEqual(["TimeoutError", "succeeded", BOTH_UNDONE]);
  });

  test("only once the step that was at work has ended", async () => {
    const { cog, done } = booking((ctx, book) => book(ctx, "c", () => cog.world.sleep("20s").then(() => "C")));
    const run = await cog.run("trip");
    await cog.client.runs.cancel(run.id);
    expect([(await cog.after("19s", run)).undo, done.length]).toEqual(["running", 3]);
    expect([(await cog.after("1s", run)).undo, done.slice(3)]).toEqual(["succeeded", ["undo C", "undo B", "undo A"]]);
  });

  test.each([
    ["threw", fail],
    ["crashed", () => currentProcess.getStore().kill()],
  ])("with undefined for one that %s", async (_, work) => {
    const { cog, done } = booking((ctx, book) => book(ctx, "c", work), { retry: { attempts: 1 } });
    await cog.after("5m", await cog.run("trip"));
    expect(done).toEqual(["a", "b", "c", "undo undefined", "undo B", "undo A"]);
  });

  test("where a deploy gave them their undo while the run slept", async () => {
    const { cog, done } = booking(({ step }) => step.sleep("nap", "1h").then(fail));
    const { definitions } = cog.world;
    const before = async (_, ctx) => [await ctx.step.run("a", () => "A"), await ctx.step.sleep("nap", "1h")];
    cog.world.provide([fn("trip", before)]);
    const run = await cog.run("trip");
    cog.world.provide(definitions);
    expect([(await cog.after("1h", run)).undo, done]).toEqual(["succeeded", ["b", "undo B", "undo A"]]);
  });
});

test("a run that succeeds undoes nothing", async () => {
  const { cog, done } = booking(() => 1);
  expect([(await cog.after("1h", await cog.run("trip"))).undo, done]).toEqual([null, ["a", "b"]]);
});

describe("an undo", () => {
  test.each([
    ["throws", () => Promise.reject(new Error("not now"))],
    ["crashes", () => currentProcess.getStore().kill() ?? new Promise(() => {})],
  ])("that %s is tried again before any older one", async (_, harm) => {
    const { cog, done } = booking(fail, { undo: (id, { attempt }) => id === "b" && attempt < 3 && harm() });
    const run = await cog.run("trip");
    expect([run.undo, (await cog.after("10m", run)).undo, done]).toEqual(["running", "succeeded", BOTH_UNDONE]);
  });

  test("that fails for good notifies once, and holds back no other", async () => {
    const { cog, done, notices } = booking(nap, { undo: (id) => id === "b" && Promise.reject(new Error("closed")) });
    const run = await cog.run("trip");
    await cog.client.runs.cancel(run.id);
    expect([await cog.after("10m", run), done]).toMatchObject([
      { status: "cancelled", undo: "failed" },
      ["a", "b", "undo A"],
    ]);
    const fault = 'The undo of step "b" failed: Error: closed';
    expect(notices).toMatchObject([
      { title: expect.stringContaining("trip could not be undone"), message: `Run ${run.id}: ${fault}` },
    ]);
    expect(await cog.client.runs.logs(run.id).all()).toMatchObject([{ level: "error", message: fault }]);
  });

  test.each([
    ["the function", [], 'No function "trip"'],
    ["its steps", [fn("trip", () => 1)], 'The function no longer comes to step "a"'],
  ])("fails and notifies where a deploy has removed %s", async (_, functions, message) => {
    const { cog, notices } = booking(nap);
    const run = await cog.run("trip");
    cog.world.provide(functions);
    await cog.client.runs.cancel(run.id);
    expect([(await cog.after("10m", run)).undo, notices]).toMatchObject([
      "failed",
      [{ message: expect.stringContaining(message) }],
    ]);
  });

  test("may log and enqueue, while its replay repeats neither", async () => {
    const work = async (_, { step, log, enqueue }) => {
      log.info("begun");
      await enqueue("echo", "begun");
      const undo = () => enqueue("echo", "undone").then(() => log.info("undone"));
      await step.run("a", fail, { undo });
    };
    const cog = deploy([fn("work", work), echo]);
    const lines = await cog.client.runs.logs((await cog.run("work")).id).all();
    expect(lines.map(({ message }) => message)).toEqual(["begun", "undone"]);
    expect((await cog.runs({ functionName: "echo" })).map(({ result }) => result)).toEqual(["undone", "begun"]);
  });

  test("goes on in fresh invocations where one is too short", async () => {
    const { cog, done } = booking(fail, { undo: () => cog.world.sleep("40s") });
    expect([(await cog.after("80s", await cog.run("trip"))).undo, done]).toEqual(["succeeded", BOTH_UNDONE]);
  });

  test("waits while its function is paused, and outlasts the run's deletion", async () => {
    const { cog, done } = booking(nap);
    const run = await cog.run("trip");
    await cog.http("POST", "/v1/functions/trip/pause");
    // A warm worker learns of a pause within 3 s.
    await cog.world.advance("4s");
    await cog.client.runs.cancel(run.id);
    expect((await cog.http("POST", "/v1/bulk/delete", { functionName: "trip" })).code).toBeLessThan(300);
    await cog.world.advance("10m");
    expect([done.length, await cog.runs({ functionName: "trip" })]).toEqual([2, []]);
    await cog.http("POST", "/v1/functions/trip/resume");
    await cog.world.advance("5m");
    expect([done, [...cog.world.table.items.values()].filter(({ pk }) => pk.S.includes(run.id))]).toEqual([
      BOTH_UNDONE,
      [],
    ]);
  });
});

describe("a retry by hand", () => {
  test("waits for the undo, runs the undone steps again, and can be undone again", async () => {
    const { cog, done } = booking(
      ({ step, run }) => step.run("kept", () => done.push("kept")).then(() => run.attempt > 2 || fail()),
      {
        undo: () => cog.world.sleep("5s"),
      },
    );
    const run = await cog.run("trip");
    expect(await cog.client.runs.retry(run.id)).toMatchObject({ status: "waiting", undo: "running" });
    expect(await cog.after("20s", run)).toMatchObject({ status: "failed", attempt: 2, undo: "succeeded" });
    await cog.client.runs.retry(run.id);
    expect(await cog.after(0, run)).toMatchObject({ result: ["A", "B", true], undo: null });
    expect(done).toEqual(["a", "b", "kept", "undo B", "undo A", ...BOTH_UNDONE, "a", "b"]);
  });

  test("that is cancelled while it waits leaves one undo", async () => {
    const { cog, done } = booking(fail, { undo: () => cog.world.sleep("5s") });
    const run = await cog.run("trip");
    for (const action of ["retry", "pause", "resume", "cancel"]) await cog.client.runs[action](run.id);
    expect([await cog.after("5m", run), done]).toMatchObject([{ status: "cancelled", undo: "succeeded" }, BOTH_UNDONE]);
  });

  test("keeps a step whose undo failed", async () => {
    const { cog, done } = booking(({ run }) => run.attempt > 1 || fail(), { undo: (id) => id === "b" && fail() });
    const run = await cog.run("trip");
    await cog.client.runs.retry(run.id);
    expect([(await cog.after(0, run)).result, done]).toEqual([
      ["A", "B", true],
      ["a", "b", "undo A", "a"],
    ]);
  });

  test("after a failed call runs the function again", async () => {
    const { cog, done } = booking(() => 1, { others: [fn("next", (_, { run }) => run.attempt > 1 || fail())] });
    const run = await cog.run("trip", {}, { calls: { next: { functionName: "next" } } });
    await cog.client.runs.retry(run.id);
    expect([run.undo, (await cog.after(0, run)).status, done]).toEqual([
      "succeeded",
      "succeeded",
      [...BOTH_UNDONE, "a", "b"],
    ]);
  });

  test("of a parent waits for its child's undo, and repeats what an undone step enqueued", async () => {
    const last = (ctx, book) => book(ctx, "c", () => ctx.enqueue("echo", 1)).then(() => ctx.run.attempt > 1 || fail());
    const others = [echo, fn("parent", (_, { step }) => step.invoke("trip", "trip", {}))];
    const { cog, done } = booking(last, { others, undo: () => cog.world.sleep("5s") });
    const run = await cog.run("parent");
    await cog.client.runs.retry(run.id);
    expect([(await cog.after("15s", run)).status, done.slice(4)]).toEqual([
      "succeeded",
      ["undo B", "undo A", "a", "b", "c"],
    ]);
    expect(await cog.runs({ functionName: "echo" })).toHaveLength(2);
  });
});

test("an undo's log shows while it is at work", async () => {
  const hold = (_, { step, log }) =>
    step.run("a", fail, { undo: async () => [log.info("giving back"), await cog.world.sleep("30s")] });
  const cog = deploy([fn("hold", hold)]);
  const run = await cog.after("2s", await cog.run("hold"));
  expect([run.undo, await cog.client.runs.logs(run.id).all()]).toMatchObject(["running", [{ message: "giving back" }]]);
});

describe("a restart of local mode takes up at once", () => {
  const kill = () => new Promise(() => currentProcess.getStore().kill());
  const restart = (cog) => cog.world.inProcess("local", (engine) => recover(engine, { crashed: false }));

  test("an undo that was at work", async () => {
    const undo = (id, { attempt }) => id === "b" && attempt === 1 && kill();
    const { cog, done } = booking(fail, { undo, timeout: "10m" });
    const run = await cog.run("trip");
    await restart(cog);
    expect([(await cog.after(0, run)).undo, done]).toEqual(["succeeded", BOTH_UNDONE]);
  });

  test("an undo that waited for the worker of its cancelled run", async () => {
    let calls = 0;
    const { cog, done } = booking(() => calls++ || kill(), { timeout: "10m" });
    const run = await cog.client.runs.cancel((await cog.run("trip")).id);
    await restart(cog);
    expect([(await cog.after(0, run)).undo, done]).toEqual(["succeeded", BOTH_UNDONE]);
  });
});
