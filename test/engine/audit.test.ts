import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { deploy, echo, fn, range } from "../support/deployment.ts";

const each = (functionName) => ({ calls: { each: { functionName, reqBody: "[$]" } } });
const isReport = ({ operation, input }) => operation === "UpdateItem" && input.Key.pk.S.startsWith("leaf#");
const leftovers = ({ world }) => [...world.table.items.values()].map(({ pk }) => pk.S).filter((pk) => pk !== "sweeper");

describe("a child whose worker dies between its end and its report", () => {
  function dieAtReports({ world }, role) {
    world.intercept = (call, perform) =>
      call.process.role === role && isReport(call) ? call.process.kill() : perform();
  }

  test("is counted within 90 s", async () => {
    const cog = deploy([echo, fn("child", (n) => n, { timeout: "15m" })]);
    dieAtReports(cog, "child");
    const parent = await cog.run("echo", range(120), each("child"));
    expect(parent.status).toBe("waiting");
    expect(await cog.after("90s", parent)).toMatchObject({ status: "succeeded", children: { succeeded: 120 } });
  });

  test("is counted though its end was stored only after the first audit", async () => {
    const cog = deploy([echo, fn("child", (n) => n, { timeout: "15m" })]);
    cog.world.intercept = async (call, perform) => {
      const { process, input } = call;
      if (process.role !== "child") return perform();
      if (input.Item?.status?.S === "succeeded" && isHeld)
        throw Object.assign(new Error("Slow"), { name: "TimeoutError" });
      return isReport(call) ? process.kill() : perform();
    };
    let isHeld = true;
    const parent = await cog.after("100s", await cog.run("echo", range(2), each("child")));
    isHeld = false;
    expect((await cog.after("2m", parent)).status).toBe("succeeded");
  });

  test("does not keep its parent from being deleted", async () => {
    const cog = deploy([echo, fn("child", (n) => n)]);
    dieAtReports(cog, "child");
    const parent = await cog.run("echo", range(3), each("child"));
    await cog.client.runs.cancel(parent.id);
    for (const _ of range(2)) await cog.http("POST", "/v1/bulk/delete?wait=10", {});
    await cog.world.advance("10m");
    const jobs = (await cog.runs({ functionName: "_bulk" })).map(({ id }) => `run#${id}`);
    expect(leftovers(cog).filter((pk) => !jobs.includes(pk))).toEqual([]);
  });
});

describe("children stay past their own retention", () => {
  test("for a parent that is still waiting", async () => {
    const nap = fn("nap", (days, { step }) => step.sleep("nap", `${days}d`).then(() => days));
    const cog = deploy([echo, nap, fn("parent", (_, { step }) => step.map("naps", "nap", [0, 0, 40]))]);
    const parent = await cog.after("31d", await cog.run("parent"));
    expect((await cog.after("10d", parent)).result).toEqual([0, 0, 40]);
    await cog.world.advance("31d");
    expect(leftovers(cog)).toEqual([]);
  });

  test("for a parent that failed later, and is retried on its last day", async () => {
    const [charged, state] = [[], { isBroken: true }];
    const charge = fn("charge", async (n, { step }) => {
      if (n === 2) await step.sleep("nap", "2d");
      if (n === 2 && state.isBroken) throw new FatalError("no");
      charged.push(n);
    });
    const cog = deploy([echo, charge]);
    const parent = await cog.after("31d", await cog.run("echo", range(3), each("charge")));
    state.isBroken = false;
    await cog.client.runs.retry(parent.id);
    expect([(await cog.after("1m", parent)).status, charged.sort()]).toEqual(["succeeded", [0, 1, 2]]);
  });
});
