import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { currentProcess } from "../../lib/testing/process.ts";
import { deploy, fn, range } from "../support/deployment.ts";

const retry = { attempts: 3, backoff: "fixed", delay: "1s" };
const fail = () => Promise.reject(new Error("no"));

/** `items` is all that a reader is given: each value bare, and each reset. */
async function streaming(code, options = {}, deployOptions = {}) {
  const work = (_, ctx) => code({ ...ctx, write: ctx.stream.write, world: cog.world });
  const cog = deploy([fn("writer", work, { retry, ...options })], deployOptions);
  const { id } = await cog.client.start("writer", {});
  const items = async (duration = "5m") => {
    await cog.world.advance(duration);
    const { data } = await cog.http("GET", `/v1/runs/${id}/stream`);
    return data.items.map((item) => ("reset" in item ? item : item.value));
  };
  return { ...cog, id, items, values: () => cog.client.runs.stream(id) };
}

describe("a replay repeats no value", () => {
  test("that was written outside or inside a step, even twice or with the time in it", async () => {
    const cog = await streaming(async ({ write, step, world }) => {
      write(`began at ${world.now % 100_000}`);
      for (const n of range(2)) {
        write("again");
        await step.run(`step ${n}`, () => write({ n }));
        const nap = step.sleep(`nap ${n}`, "10s");
        write("again");
        await nap;
      }
      write(undefined);
    });
    expect(await cog.items()).toEqual(["began at 30000", "again", { n: 0 }, "again", "again", { n: 1 }, "again", null]);
  });

  test("of parallel branches that come to it in another order", async () => {
    const cog = await streaming(async ({ write, step, world }) => {
      const branch = async (n) => {
        await step.run(`step ${n}`, () => world.sleep(1000 * n));
        await world.sleep(100);
        write(n);
      };
      await Promise.all([1, 2, 3].map(branch));
      await step.sleep("nap", "10s");
      write(1);
    });
    expect(await cog.items()).toEqual([1, 2, 3, 1]);
  });

  test("but a hook's values count each time that it is called", async () => {
    const use = [{ afterStep: (ctx) => ctx.stream.write("done") }];
    const code = async ({ step }) => {
      for (const n of range(2)) await step.run(`step ${n}`, () => n).then(() => step.sleep(`nap ${n}`, "5s"));
    };
    expect(await (await streaming(code, { use })).items()).toEqual(["done", "done"]);
  });
});

describe("a retry takes back", () => {
  test("all of a function without steps, even if it then writes nothing", async () => {
    const cog = await streaming(async ({ write, run }) => {
      if (run.attempt < 3) await fail(write(run.attempt));
    });
    expect(await cog.items()).toEqual([1, { reset: 0 }, 2, { reset: 0 }]);
  });

  test("only what came after the last finished step", async () => {
    const cog = await streaming(async ({ write, step, run }) => {
      write("before");
      await step.run("first", () => write("first"));
      write("between");
      const second = () => {
        write(run.attempt);
        return run.attempt > 1 || fail();
      };
      await step.run("second", second).finally(() => write("after"));
    });
    expect(await cog.items()).toEqual(["before", "first", "between", 1, "after", { reset: 2 }, "between", 2, "after"]);
  });

  test.each([0, "1h"])("a step's own values when it is tried again after %s, and no others", async (delay) => {
    const cog = await streaming(async ({ write, step, world }) => {
      write("before");
      const flaky = async ({ attempt }) => {
        write(attempt);
        await world.sleep(1000);
        return attempt > 1 || fail();
      };
      await Promise.all([
        step.run("flaky", flaky, { retry: { backoff: "fixed", delay } }),
        step.run("steady", () => world.sleep(500).then(() => write("steady"))),
      ]);
    });
    expect(await cog.items("2h")).toEqual(["before", 1, "steady", { reset: 1 }, "steady", 2]);
  });

  test("what a step goes on writing after its timeout", async () => {
    const cog = await streaming(async ({ write, step, world }) => {
      const slow = async ({ attempt }) => {
        for (const n of range(attempt > 1 ? 1 : 5)) await world.sleep(900).then(() => write([attempt, n]));
      };
      await Promise.all([step.run("slow", slow, { retry, timeout: "1s" }), step.run("other", () => world.sleep("9s"))]);
    });
    expect(await cog.items()).toEqual([[1, 0], { reset: 0 }, [2, 0]]);
  });

  test("what was cut off for lack of time, though that is no new attempt", async () => {
    let passes = 0;
    const code = async ({ write, step, world }) => {
      await step.run("slow", () => world.sleep("4s").then(() => write("slow")));
      write(++passes);
      await world.sleep("7s");
    };
    const cog = await streaming(code, { timeout: "10s" });
    expect([await cog.items(), (await cog.get(cog.id)).attempt]).toEqual([["slow", 1, { reset: 1 }, 2], 1]);
  });

  test("what a worker wrote before it died", async () => {
    const cog = await streaming(async ({ write, step, run, world }) => {
      await step.run("first", () => write("first"));
      await step.run("second", async () => {
        write(run.attempt);
        await world.sleep("1s");
        if (run.attempt === 1) await new Promise(() => currentProcess.getStore().kill());
      });
    });
    expect(await cog.items()).toEqual(["first", 1, { reset: 1 }, 2]);
  });

  test("by hand, the values of a step that was undone, and an undo writes none", async () => {
    const cog = await streaming(async ({ write, step, run }) => {
      await step.run("kept", () => write("kept"));
      await step.run("undone", () => write(run.attempt), { undo: () => write("undo") });
      write("end");
      if (run.attempt === 1) throw new FatalError("no");
    });
    expect(await cog.items()).toEqual(["kept", 1, "end"]);
    await cog.client.runs.retry(cog.id);
    expect(await cog.items()).toEqual(["kept", 1, "end", { reset: 1 }, 2, "end"]);
  });
});

test("a cancel ends the stream, and a step that still finished keeps its values for a retry", async () => {
  const cog = await streaming(async ({ write, step, world }) => {
    await step.run("stubborn", () => world.sleep("10s").then(() => write("stubborn")));
    write("after");
    await step.sleep("nap", "1s");
  });
  await cog.world.advance("1s");
  await cog.client.runs.cancel(cog.id);
  expect((await cog.http("GET", `/v1/runs/${cog.id}/stream?wait=20`)).data).toEqual({ items: [], cursor: null });
  await cog.client.runs.retry(cog.id);
  expect(await cog.items()).toEqual(["stubborn", "after"]);
});

test.each([
  ["while its successor is at work", "before"],
  ["after the run's end", "after"],
])("a late worker's chunk that arrives %s leaves no trace", async (_, when) => {
  const code = async ({ write, run, world }) => {
    for (const n of range(run.attempt === 1 ? 2 : 1)) await world.sleep("1s").then(() => write([run.attempt, n]));
  };
  const cog = await streaming(code, { timeout: "5s" });
  let arrive: () => Promise<unknown>;
  let hasArrived = false;
  cog.world.intercept = async ({ input, process }, perform) => {
    if (input.Item?.seq?.N !== "1") return perform();
    if (!arrive) {
      arrive = perform;
      return process.kill();
    }
    if (when === "before" && !hasArrived) hasArrived = Boolean(await arrive());
    return perform();
  };
  await cog.world.advance("5m");
  if (when === "after") await expect(arrive()).rejects.toMatchObject({ name: "ConditionalCheckFailedException" });
  else expect(hasArrived).toBe(true);
  expect([(await cog.get(cog.id)).status, await cog.values()]).toEqual(["succeeded", [[2, 0]]]);
});

test("past 10 MB or with what JSON cannot hold, the run fails and keeps what it wrote", async () => {
  const large = await streaming(async ({ write, step }) => {
    for (const n of range(4))
      await step.run(`${n}`, () => write("x".repeat(3e6))).then(() => step.sleep(`nap ${n}`, 1));
  });
  const odd = await streaming(({ write }) => [1, { n: 1n }].map(write));
  await Promise.all([large.items(), odd.items()]);
  expect([await large.get(large.id), await odd.get(odd.id)]).toMatchObject([
    { attempt: 1, error: { message: expect.stringMatching(/stream is 12000008 bytes, over the limit of 10 MB/) } },
    { attempt: 1, error: { message: expect.stringContaining("value.n is a BigInt") } },
  ]);
  expect([(await large.values()).map(({ length }) => length), await odd.values()]).toEqual([[3e6, 3e6, 3e6], [1]]);
});

test("a secret is masked, and the stream goes with its run", async () => {
  const code = async ({ write, secret }) => [`key ${await secret("KEY")}`, "x".repeat(200_000)].map(write);
  const cog = await streaming(code, {}, { variables: { KEY: "hunter2" } });
  expect([(await cog.items())[0], cog.world.bucket.objects.size]).toEqual(["key [secret]", 1]);
  await cog.world.advance("31d");
  const left = [...cog.world.table.items.values()].filter(({ pk }) => pk.S.startsWith("run#"));
  expect([left, cog.world.bucket.objects.size]).toEqual([[], 0]);
  await expect(cog.values()).rejects.toMatchObject({ code: 404 });
});
