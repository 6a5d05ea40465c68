import { respondWith } from "cog-workflows";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { CLOCK_QUEUE } from "../../lib/aws/queue-definition.ts";
import { deploy, fn, range } from "../support/deployment.ts";

const hearing = (name, on, options) => fn(name, (input, { run }) => ({ input, event: run.event }), { on, ...options });
const namesOf = (runs) => runs.map(({ functionName }) => functionName).sort();

async function send(cog, name, data, key) {
  const { id } = await cog.client.sendEvent({ name, data, key });
  await cog.world.advance();
  return id;
}

describe("on", () => {
  test("starts one run of each function that the event matches", async () => {
    const cog = deploy([
      hearing("exact", "order.paid"),
      hearing("glob", "order.*"),
      hearing("twice", ["order.paid", "order.*", { event: ["*.paid", "other"] }]),
      hearing("pro", { event: "order.paid", where: { "plan.tier": ["pro", "team"], "lines.0": 1 } }),
      hearing("free", { event: "order.paid", where: { "plan.tier": "free" } }),
      hearing("inherited", { event: "order.paid", where: { "lines.length": 1, "plan.constructor.name": "Object" } }),
      hearing("other", "order.pai"),
    ]);
    const data = { plan: { tier: "team" }, lines: [1], note: "x".repeat(3000) };
    const id = await send(cog, "order.paid", data, "17");
    const runs = await cog.runs();
    expect(namesOf(runs)).toEqual(["exact", "glob", "pro", "twice"]);
    const event = { id, name: "order.paid", key: "17" };
    for (const run of runs) expect(run).toMatchObject({ event, result: { input: data, event } });
    expect((await cog.run("exact")).event).toBeNull();
  });

  test("does not give a run's wait the event that started it, though the sender's clock is ahead", async () => {
    const next = (_, { step }) => step.waitForEvent("next", { name: "e", timeout: "1m" });
    const cog = deploy([fn("chat", next, { on: { event: "e", where: { n: 1 } } })]);
    cog.world.onProcess = (process) => Object.assign(process, { skewMs: process.role === "api" ? 2000 : 0 });
    await send(cog, "e", { n: 1 });
    await send(cog, "e", { n: 2 });
    expect(await cog.runs()).toMatchObject([{ result: { n: 2 } }]);
  });

  test("fails the run whose schema the data does not fit, and holds back no other", async () => {
    const cog = deploy([hearing("strict", "e", { input: z.object({ n: z.number() }) }), hearing("lax", "e")]);
    await send(cog, "e");
    const [lax, strict] = (await cog.runs()).sort((a, b) => a.functionName.localeCompare(b.functionName));
    expect(lax).toMatchObject({ status: "succeeded", reqBody: {} });
    expect(strict).toMatchObject({ status: "failed", attempt: 1, error: { name: "InvalidInput" } });
  });

  test("follows a deploy at once", async () => {
    const cog = deploy([hearing("before", "e")]);
    await send(cog, "e");
    cog.world.provide([hearing("before", "other"), hearing("after", "e")]);
    await send(cog, "e");
    expect(namesOf(await cog.runs())).toEqual(["after", "before"]);
  });

  test("gives the run the event's user, and shows a bound key only its own events", async () => {
    const cog = deploy([hearing("heard", "e")]);
    const { key } = (await cog.http("POST", "/v1/keys", { name: "ada", role: "run", user: "ada" })).data;
    const asAda = { authorization: `Bearer ${key}` };
    await cog.http("POST", "/v1/events", { name: "e", data: 1 }, asAda);
    await send(cog, "e", 2);
    expect((await cog.runs()).map(({ user, reqBody }) => [user, reqBody])).toEqual([
      ["defaultUser", 2],
      ["ada", 1],
    ]);
    expect((await cog.http("GET", "/ui/api/events", undefined, asAda)).data.items).toMatchObject([
      { name: "e", data: 1, user: "ada", runs: [{ functionName: "heard", status: "succeeded" }] },
    ]);
  });

  test("lets the run hear every event after its own, however late it is made", async () => {
    const talk = fn("talk", (_, { step }) => step.waitForEvent("next", { name: "said", timeout: "1h" }), {
      on: { event: "said", where: { first: true } },
    });
    const cog = deploy([talk]);
    await cog.world.advance();
    cog.world.isDelivering = false;
    for (const data of ["earlier", { first: true }, "later"]) await send(cog, "said", data);
    await cog.world.advance("5m");
    cog.world.isDelivering = true;
    await cog.world.advance();
    expect(await cog.runs()).toMatchObject([{ result: "later" }]);
  });

  test("accepts events in a panic, and runs them after it", async () => {
    const cog = deploy([hearing("heard", "e")]);
    await cog.http("POST", "/v1/panic", { reason: "drill" });
    await send(cog, "e");
    expect(await cog.runs()).toMatchObject([{ status: "queued" }]);
    await cog.http("DELETE", "/v1/panic");
    await cog.world.advance("5s");
    expect(await cog.runs()).toMatchObject([{ status: "succeeded" }]);
  });

  test("costs the same however many functions it does not match", async () => {
    const callsWith = async (others) => {
      const unmatched = range(others).map((n) => hearing(`other${n}`, [`e${n}`, `x${n}.*`]));
      const cog = deploy([hearing("heard", "e"), ...unmatched]);
      await send(cog, "e");
      let calls = 0;
      cog.world.intercept = (_, perform) => ++calls && perform();
      await send(cog, "e");
      return calls;
    };
    expect(await callsWith(200)).toBe(await callsWith(0));
  });

  test.each([
    [{ on: "" }, /on: must be/],
    [{ on: [] }, /on: must be an array that is not empty/],
    [{ on: { name: "e" } }, /on: event is missing/],
    [{ on: { event: "e", where: { plan: { tier: "pro" } } } }, /where: plan: must be .*"plan.tier"/],
    [{ on: { aws: { source: "aws.s3" } } }, /aws: source must be a list/],
    [{ on: { aws: { detailType: ["Object Created"] } } }, /"detail-type"/],
    [{ on: { aws: { detail: { bucket: [undefined] } } } }, /aws: detail.bucket holds undefined/],
    [{ on: { aws: { source: [["aws.s3"]] } } }, /aws: source holds a list/],
    [{ cancelOn: { event: "e" } }, /cancelOn: key is missing/],
    [{ cancelOn: { event: "e.*", key: () => "k" } }, /cancelOn: event: must be one event's name/],
    [{ on: "e", run: undefined, route: () => {} }, /on needs run/],
  ])("refuses %j on load", (options, fault) => {
    expect(() => fn("wrong", () => {}, options)).toThrow(fault);
  });
});

describe("sendEvent", () => {
  test("sends once, through replays, retries and a retry by hand a month later", async () => {
    let isMended = false;
    const sender = async (_, { sendEvent, step }) => {
      const { id } = await sendEvent({ name: "e", data: "outside" });
      await step.sleep("rest", "20d");
      await step.run("inside", async () => {
        await sendEvent({ name: "e", data: "inside" });
        if (!isMended) throw new Error("not yet");
      });
      return id;
    };
    const cog = deploy([fn("sender", sender, { retry: { attempts: 2 } }), fn("heard", () => {}, { on: "e" })]);
    const run = await cog.run("sender", {}, { user: "ada" });
    const [first] = await cog.runs({ functionName: "heard" });
    expect(first).toMatchObject({ user: "ada", reqBody: "outside" });
    expect((await cog.after("45d", run)).status).toBe("failed");
    isMended = true;
    await cog.client.runs.retry(run.id);
    expect((await cog.after(0, run)).result).toBe(first.event.id);
    expect(await cog.runs({ functionName: "heard" })).toMatchObject([{ reqBody: "inside" }]);
  });

  test("ends a circle of events at 100 runs in a line", async () => {
    const cog = deploy([fn("again", (_, { sendEvent }) => sendEvent({ name: "e" }), { on: "e" })]);
    await send(cog, "e");
    const runs = await cog.runs();
    expect(runs).toHaveLength(101);
    expect(runs[0].error.message).toMatch(/Runs started by runs, in a line: found 101/);
  });

  test("in a route sends once for each idempotency key", async () => {
    const route = async (input, api) => {
      for (const name of ["e", "e"]) await api.sendEvent({ name, data: input });
      return respondWith(202, "Sent");
    };
    const cog = deploy([fn("door", undefined, { route }), hearing("heard", "e")]);
    for (const key of ["a", "a", "b"]) await cog.http("POST", "/api/door", { key }, { "idempotency-key": key });
    await cog.world.advance();
    expect((await cog.runs()).map(({ reqBody }) => reqBody.key)).toEqual(["b", "b", "a", "a"]);
  });

  test.each([
    ["e", /one object/],
    [{ name: "e", payload: 1 }, /no option "payload"/],
    [{ name: "e", data: { n: 1n } }, /data\.n is a BigInt/],
  ])("refuses %o by name", async (event, fault) => {
    const cog = deploy([fn("sender", (_, { sendEvent }) => sendEvent(event))]);
    expect(await cog.run("sender")).toMatchObject({ attempt: 1, error: { message: expect.stringMatching(fault) } });
  });
});

describe("an AWS event", () => {
  const event = { id: "17793124-05d4", "detail-type": "Object Created", source: "aws.s3", detail: { key: "é.png" } };
  const deliver = (cog, functionName) =>
    cog.world.queues.put(CLOCK_QUEUE, JSON.stringify({ v: 2, functionName, event }), cog.world.now);

  test("is one run of each function, however often it comes", async () => {
    const on = { aws: { source: ["aws.s3"] } };
    const cog = deploy([hearing("a", on), hearing("b", on)]);
    for (const name of ["a", "b", "a"]) deliver(cog, name);
    await cog.world.advance();
    const heard = { input: event, event: { id: event.id, name: "Object Created", key: null } };
    expect((await cog.runs()).map(({ result }) => result)).toEqual([heard, heard]);
  });

  test("stays in its queue until its run is stored, though its function is gone", async () => {
    const cog = deploy([], { troubled: true });
    cog.world.intercept = (call, perform) =>
      call.operation === "PutItem" ? Promise.reject(new Error("No")) : perform();
    deliver(cog, "gone");
    await cog.world.advance("30m");
    cog.world.intercept = (_, perform) => perform();
    await cog.world.advance("30m");
    expect(await cog.runs()).toMatchObject([{ reqBody: event, error: { name: "UnknownFunction" } }]);
  });
});
