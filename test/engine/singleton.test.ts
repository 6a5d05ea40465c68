import { FatalError } from "cog-workflows";
import { expect, test } from "vitest";
import { deploy, fn, range } from "../support/deployment.ts";
import { byKey, startAll } from "../support/gated.ts";

const nap = (singleton) => fn("nap", ({ sleep = "1h" }, { step }) => step.sleep("nap", sleep), { singleton });
const statuses = async (cog) =>
  (await cog.runs())
    .reverse()
    .map(({ status }) => status)
    .join(" ");

test.each([
  ["skip", "waiting skipped skipped", "succeeded skipped skipped"],
  ["cancel", "cancelled cancelled waiting", "cancelled cancelled succeeded"],
  ["queue", "waiting skipped queued", "succeeded skipped succeeded"],
])("mode %s leaves one run unfinished, asleep too, and lets in another after its end", async (mode, during, after) => {
  const cog = deploy([nap({ mode })]);
  for (const _ of range(3)) await cog.after("1m", await cog.run("nap"));
  expect(await statuses(cog)).toBe(during);
  expect((await cog.runs())[1].error).toMatchObject({ name: "Singleton", message: expect.stringMatching(/^Run \w+/) });
  await cog.world.advance("2h");
  expect([await statuses(cog), (await cog.run("nap")).status]).toEqual([after, "waiting"]);
});

test.each(["skip", "cancel", "queue"])("mode %s lets one of a crowd in", async (mode) => {
  const cog = deploy([nap({ mode })], { harsh: true });
  const { data } = await startAll(cog, "nap", Array(12).fill({}));
  await cog.world.advance("10s");
  const open = (await cog.runs()).filter(({ finishedAt }) => !finishedAt);
  expect(open.map(({ status }) => status)).toEqual(mode === "queue" ? ["queued", "waiting"] : ["waiting"]);
  if (mode !== "skip") expect(open[0].id).toBe(data.items.at(-1).data.id);
});

test.each([
  ["skip", "do 1, undone 1, do 2", "cancelled waiting skipped"],
  ["cancel", "do 1, undone 1, do 3", "cancelled cancelled waiting"],
  ["queue", "do 1, undone 1, do 3", "cancelled skipped waiting"],
])("in mode %s, a newcomer waits for the old run's undo", async (mode, order, ends) => {
  const log = [];
  const hold = async (n, { step }) => {
    const undo = () => cog.world.sleep("10s").then(() => log.push(`undone ${n}`));
    await step.run("hold", () => log.push(`do ${n}`), { undo });
    await step.sleep("nap", "1h");
  };
  const cog = deploy([fn("hold", hold, { singleton: { mode } })]);
  const first = await cog.run("hold", 1);
  if (mode !== "cancel") await cog.client.runs.cancel(first.id);
  expect((await cog.after("1s", await cog.run("hold", 2))).waitsFor).toMatchObject({ runId: first.id });
  await cog.after("9s", await cog.run("hold", 3));
  expect([log.join(", "), await statuses(cog)]).toEqual([order, ends]);
});

test("each user and key has its own", async () => {
  const cog = deploy([nap({ mode: "skip", key: byKey })]);
  for (const [user, key] of ["a1", "a2", "b1", "a1"]) await cog.run("nap", { key }, { user });
  expect(await statuses(cog)).toBe("waiting waiting waiting skipped");
});

test("a run that waits says for which, and starts when that is cancelled", async () => {
  const cog = deploy([nap({ mode: "queue", key: byKey })]);
  const [first, second] = [await cog.run("nap", { key: "k", sleep: "90d" }), await cog.run("nap", { key: "k" })];
  expect((await cog.after("1d", second)).waitsFor).toEqual({ reason: "singleton", key: "k", runId: first.id });
  expect((await cog.http("GET", "/v1/functions/nap/lines")).data.items).toMatchObject([{ key: "k", waiting: 1 }]);
  await cog.client.runs.cancel(first.id);
  expect(await cog.after(0, second)).toMatchObject({ status: "waiting", waitsFor: null });
});

test("a run that waits starts once a deploy has removed the option", async () => {
  const cog = deploy([nap({ mode: "queue" })]);
  for (const _ of range(2)) await cog.after("1m", await cog.run("nap"));
  cog.world.provide([nap(undefined)]);
  await cog.world.advance("1m");
  expect(await statuses(cog)).toBe("waiting waiting");
});

test("a run that is retried by hand is a newcomer", async () => {
  const work = (fails, { run, step }) =>
    fails && run.attempt === 1 ? Promise.reject(new FatalError("no")) : step.sleep("nap", "1h");
  const cog = deploy([fn("work", work, { singleton: { mode: "skip" } })]);
  const failed = await cog.run("work", true);
  await cog.run("work", false);
  expect((await cog.after("1h", await cog.client.runs.retry(failed.id))).status).toBe("skipped");
  expect((await cog.after("1h", await cog.client.runs.retry(failed.id))).status).toBe("succeeded");
});

test("nothing is left of a key that is out of use", async () => {
  const cog = deploy([nap({ mode: "queue" })]);
  for (const _ of range(2)) await cog.run("nap");
  await cog.world.advance("32d");
  expect(
    [...cog.world.table.items.values()].map(({ pk }) => pk.S).filter((pk) => /^(singleton|gate|watch)#/.test(pk)),
  ).toEqual([]);
});

const relay = (name) =>
  fn(
    name,
    async ({ via: [next, ...via] = [] }, { step }) => {
      await step.sleep("nap", "1m");
      return next ? step.invoke("pass on", next, { via }).catch(({ message }) => message) : "done";
    },
    { singleton: { mode: "queue" } },
  );

test.each([[["a"]], [["b", "a"]]])(
  "a run does not queue behind its ancestor (via %s), nor replace another",
  async (via) => {
    const cog = deploy([relay("a"), relay("b")]);
    const [first, next] = [await cog.run("a", { via }), await cog.run("a")];
    expect((await cog.after("10m", first)).result).toContain(`Run ${first.id} is unfinished, and waits for this run`);
    expect((await cog.get(next)).result).toBe("done");
  },
);

test.each([false, true])("two singletons that invoke each other at once both end (harsh: %s)", async (harsh) => {
  const cog = deploy([relay("a"), relay("b")], { harsh });
  const runs = [await cog.client.start("a", { via: ["b"] }), await cog.client.start("b", { via: ["a"] })];
  await cog.world.advance("10m");
  expect((await cog.runs()).filter(({ finishedAt }) => !finishedAt)).toEqual([]);
  const results = (await Promise.all(runs.map(cog.get))).map(({ result }) => result);
  expect(results).toContainEqual(expect.stringContaining("waits for this run"));
});
