import { setTimeout as realDelay } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { deploy, fn, range } from "../support/deployment.ts";

const send = async (cog, name, data = name) => {
  await cog.client.sendEvent({ name, data });
  await cog.world.advance();
};

const wait = (step, name, round) => step.waitForEvent(`${name} ${round}`, { name });

const inFunction = async (step, name, round) => {
  const data = await wait(step, name, round);
  return data;
};

const RACES = {
  "as it is": (step, round) => Promise.race([wait(step, "message", round), wait(step, "close", round)]),
  "behind then and catch": (step, round) =>
    Promise.race(["message", "close"].map((name) => wait(step, name, round).then(String).catch(String))),
  "in Promise.any": (step, round) => Promise.any([wait(step, "message", round), wait(step, "close", round)]),
  "in a set": (step, round) => Promise.race(new Set([wait(step, "message", round), wait(step, "close", round)])),
  "inside an async function": (step, round) =>
    Promise.race([inFunction(step, "message", round), inFunction(step, "close", round)]),
  "returned by an async function": (step, round) =>
    Promise.race(["message", "close"].map(async (name) => wait(step, name, round))),
  "two async functions deep": (step, round) =>
    Promise.race(["message", "close"].map(async (name) => String(await inFunction(step, name, round)))),
  "after a step of its own": (step, round) =>
    Promise.race(
      ["message", "close"].map(async (name) => {
        await step.run(`before ${name} ${round}`, () => 1);
        return String(await wait(step, name, round));
      }),
    ),
  "inside Promise.all": (step, round) =>
    Promise.race([wait(step, "message", round), Promise.all([wait(step, "close", round)]).then(([data]) => data)]),
  "inside a race": (step, round) =>
    Promise.race([wait(step, "message", round), Promise.race([wait(step, "close", round), wait(step, "no", round)])]),
};

describe("the loser of a race takes no event", () => {
  const chatWith = (race) =>
    fn("chat", async (_, { step }) => {
      const heard = [];
      for (const round of range(9)) {
        heard.push(await race(step, round));
        if (heard.at(-1) === "close") break;
        await step.sleep(`rest ${round}`, "1m");
      }
      return realDelay(1, heard);
    });

  test.each(Object.entries(RACES))("%s", async (_, race) => {
    const cog = deploy([chatWith(race)]);
    const run = await cog.run("chat");
    await send(cog, "message", "a");
    await cog.world.advance("1m");
    await send(cog, "message", "b");
    await send(cog, "close");
    expect((await cog.after("1m", run)).result).toEqual(["a", "b", "close"]);
  });

  test.each(Object.entries(RACES))("%s, where both have come before the race begins", async (_, race) => {
    const cog = deploy([chatWith(race)]);
    const run = await cog.run("chat", {}, { delay: "1s" });
    for (const data of ["a", "b"]) await send(cog, "message", data);
    await send(cog, "close");
    expect((await cog.after("3m", run)).result).toEqual(["a", "b", "close"]);
  });

  test("where it lost to a sleep", async () => {
    const poll = async (_, { step }) => {
      for (const round of range(5)) {
        if (await Promise.race([wait(step, "stop", round), step.sleep(`tick ${round}`, "1m")])) return round;
        await step.sleep(`rest ${round}`, "1m");
      }
    };
    const cog = deploy([fn("poll", poll)]);
    const run = await cog.after("90s", await cog.run("poll"));
    await send(cog, "stop");
    expect((await cog.after("30s", run)).result).toBe(1);
  });
});

test.each([
  ["that is never awaited", (step) => void wait(step, "n", 0)],
  [
    "beside a step that failed Promise.all",
    (step) => Promise.all([wait(step, "n", 0), step.run("fail", () => Promise.reject(new Error("no")))]).catch(String),
  ],
])("a wait %s takes no event", async (_, begin) => {
  const work = async (_, { step }) => {
    await begin(step);
    await step.sleep("rest", "1m");
    return wait(step, "n", 1);
  };
  const cog = deploy([fn("work", work)]);
  const run = await cog.run("work");
  await send(cog, "n", "the one");
  expect((await cog.after("1m", run)).result).toBe("the one");
});

test.each([
  ["a wait", wait],
  ["an async function", inFunction],
])("%s that enters each round's race gets its event", async (_, begin) => {
  const work = async (_, { step }) => {
    const closed = begin(step, "close", 0);
    for (const round of range(5)) {
      if ((await Promise.race([closed, wait(step, "message", round)])) === "close") return round;
      await step.sleep(`rest ${round}`, "1m");
    }
  };
  const cog = deploy([fn("work", work)]);
  const run = await cog.run("work");
  for (const name of ["message", "close"]) await send(cog, name);
  expect((await cog.after("1m", run)).result).toBe(1);
});

test("a wait that is awaited only later gets what came in its time, and nothing after it", async () => {
  const work = async (_, { step }) => {
    const waits = ["early", "late"].map((name) => step.waitForEvent(name, { name, timeout: "1m" }));
    await step.sleep("rest", "1h");
    return Promise.all(waits);
  };
  const cog = deploy([fn("work", work)]);
  const run = await cog.run("work");
  await send(cog, "early");
  await cog.world.advance("5m");
  await send(cog, "late");
  expect((await cog.after("1h", run)).result).toEqual(["early", null]);
});

test("a branch that nobody awaits goes on beside the function", async () => {
  const work = async (_, { step }) => {
    let heard = null;
    void wait(step, "a", 0).then(async (data) => {
      heard = await step.run("note", () => data);
    });
    await step.sleep("rest", "1m");
    return heard;
  };
  const cog = deploy([fn("work", work)]);
  const run = await cog.run("work");
  await send(cog, "a");
  expect((await cog.after("1m", run)).result).toBe("a");
});

test("a wait inside a promise of the function's own making counts as awaited", async () => {
  const work = (_, { step }) => new Promise((resolve, reject) => wait(step, "a", 0).then(resolve, reject));
  const cog = deploy([fn("work", work)]);
  const run = await cog.run("work");
  await send(cog, "a");
  expect([run.status, (await cog.get(run)).result]).toEqual(["waiting", "a"]);
});
