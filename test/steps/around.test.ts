import { AsyncLocalStorage } from "node:async_hooks";
import { expect, test } from "vitest";
import { deploy, fn } from "../support/deployment.ts";

const once = { retry: { attempts: 1 } };

test("a hook's context holds in the run and its steps, the first plugin outermost, and a suspension ends it", async () => {
  const path = new AsyncLocalStorage();
  const ends = [];
  const enter = (name, next) => path.run([...(path.getStore() ?? []), name], next);
  const plugin = (name) => ({
    aroundRun: async (_, next) => ends.push([name, await enter(name, next)]),
    aroundStep: (_, id, next) => enter(`${name} ${id}`, next),
  });
  const work = async (_, { step }) => {
    const before = await step.run("x", () => path.getStore());
    await step.sleep("nap", "1m");
    return [...before, ...path.getStore()].join();
  };
  const cog = deploy([fn("work", work, { use: [plugin("a"), plugin("b")] })]);
  const { result } = await cog.after("1m", await cog.run("work"));
  expect(result).toBe("a,b,a x,b x,a,b");
  expect(ends).toEqual([
    ["b", undefined],
    ["a", undefined],
    ["b", result],
    ["a", result],
  ]);
});

test.each([
  ["an error", () => Promise.reject(new RangeError("no")), "RangeError"],
  ["a timeout", (world) => world.sleep("1d"), "TimeoutError"],
])("aroundRun sees %s, and cannot swallow it", async (_, work, name) => {
  const seen = [];
  const use = [{ aroundRun: (_, next) => next().catch((error) => seen.push(error.name)) }];
  const cog = deploy([fn("work", () => work(cog.world), { use, ...once })]);
  expect([(await cog.after("61s", await cog.run("work"))).error.name, seen]).toEqual([name, [name]]);
});

test.each(["aroundRun", "aroundStep"])("%s may stop the work, but neither repeat nor fail it", async (name) => {
  async function outcomeWith(hook) {
    let starts = 0;
    const use = [{ [name]: (...given) => hook(given.at(-1)) }];
    const cog = deploy([fn("work", (_, { step }) => step.run("a", () => ++starts), { use, ...once })]);
    const { id, result, error } = await cog.run("work");
    return [result ?? error.message, starts, ...(await cog.client.runs.logs(id).all()).map(({ message }) => message)];
  }
  const refuse = () => Promise.reject(new Error("no"));
  expect(await outcomeWith(refuse)).toEqual(["no", 0]);
  expect(await outcomeWith(() => {})).toEqual([`The hook ${name} returned without calling next()`, 0]);
  expect(await outcomeWith((next) => next().then(next).then(refuse))).toEqual([1, 1, `The hook ${name} failed`]);
});

test("an aroundRun that hangs after the work does not lose its result", async () => {
  const cog = deploy([
    fn("work", () => 1, { use: [{ aroundRun: (_, next) => next().then(() => cog.world.sleep("1d")) }] }),
  ]);
  expect(await cog.after("61s", await cog.run("work"))).toMatchObject({ result: 1, attempt: 1 });
});
