// A project that uses only what every release has, and work of each kind that is left in the middle.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import type { Target } from "../e2e/target.ts";
import { source } from "../local/support/project.ts";
import { newFolder, newProject } from "../stack/synthesize.ts";

const PREAMBLE = `import { appendFileSync, existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { FatalError, RetryAfterError } from "cog-workflows";
const note = (ledger, line) => appendFileSync(ledger, line + "\\n");`;

const JOB = `batch: 10, async run({ ledger, kind, value, until }, ctx) {
  const { step } = ctx;
  const isFirst = ctx.run.attempt === 1;
  if (kind === "fail" && isFirst) throw new FatalError("Not yet");
  if (kind === "backoff" && isFirst) throw new RetryAfterError("Later", Math.max(1000, until - Date.now()));
  if (kind === "sleep") await step.sleep("nap", await step.run("length", () => Math.max(1000, until - Date.now())));
  // The loop's second child is made after the event, so it would never see it.
  if (kind === "wait" && value !== "l2") await step.waitForEvent("go", { name: "go", key: "all" });
  if (kind === "map") return step.map("each", "job", value.map((one) => ({ ledger, kind: "wait", value: one })));
  if (kind !== "order") return note(ledger, value), value;

  ctx.log.info("ordered");
  const charge = await step.run("charge", async () => {
    note(ledger, "charged " + value);
    await ctx.files.put("receipt.txt", "paid");
    await ctx.store.set(value, "x".repeat(3000));
    return "x".repeat(3000);
  });
  await step.waitForEvent("go", { name: "go", key: "all" });
  return charge === (await ctx.store.get(value));
}`;

const NOTES = "run: ({ ledger, value }) => (note(ledger, value), value)";

/** `timeout` is that of the function which is left running, and so decides when its lease ends. */
export function unfinishedProject(timeout: string) {
  const blocks = `concurrency: 1, timeout: "${timeout}", retry: { attempts: 9, backoff: "fixed", delay: "1s" },
    async run({ ledger, value }) {
      while (!existsSync(ledger + ".open")) await sleep(200);
      return note(ledger, value), value;
    }`;
  return newProject({
    "functions/job.ts": source("job", JOB, PREAMBLE),
    "functions/single.ts": source("single", blocks, PREAMBLE),
    "functions/held.ts": source("held", `rateLimit: { limit: 1, per: "2s" }, ${NOTES}`, PREAMBLE),
    "functions/calm.ts": source("calm", 'debounce: { period: "40s" }, run: ({ value }) => value', PREAMBLE),
    "functions/tick.ts": source("tick", "run: () => null", PREAMBLE),
    "schedule.json": JSON.stringify({ "From the file": { cron: "*/5 * * * * *", functionName: "tick" } }),
  });
}

/** How long the runs that wait for an instant are left waiting. */
const TIMERS_MS = 45_000;

export const API_WORKFLOW = "/v1/workflows/From%20the%20API";

export async function leaveUnfinished(cog: Target) {
  const ledger = join(newFolder(), "ledger");
  const until = Date.now() + TIMERS_MS;
  const ids: Record<string, string> = {};
  const body = (functionName: string, input: object, more = {}) => ({
    functionName,
    reqBody: { ledger, until, ...input },
    ...more,
  });
  async function leave(name: string, status: string, request: object) {
    const { id } = await cog.data("POST", "/v1/runs", request);
    ids[name] = id;
    await cog.until(`${name} to be ${status}`, async () => (await cog.data("GET", `/v1/runs/${id}`)).status === status);
  }
  const job = (name: string, status: string, kind?: string, more = {}) =>
    leave(name, status, body("job", { kind, value: name }, more));

  await cog.data("PUT", API_WORKFLOW, { every: "5s", functionName: "tick", overlap: "queue" });
  const { key } = await cog.data("POST", "/v1/keys", { name: "ada", role: "read", user: "ada" });
  await cog.data("POST", "/v1/functions/held/pause");

  await job("backoff", "delayed", "backoff");
  await job("sleep", "waiting", "sleep");
  await job("delayed", "delayed", undefined, { runAt: until });
  await job("done", "succeeded");
  await job("failed", "failed", "fail");
  await job("cancelled", "delayed", undefined, { delay: "1d" });
  await cog.data("POST", `/v1/runs/${ids.cancelled}/cancel`);
  const order = body("job", { kind: "order", value: "order" }, { user: "ada", idempotencyKey: "order 1" });
  await leave("order", "waiting", order);
  await leave("map", "waiting", body("job", { kind: "map", value: ["m1", "m2"] }));
  const calls = {
    each: { functionName: "job", reqBody: { ledger, kind: "wait", value: "[$]" }, concurrency: 1 },
    all: { functionName: "job", reqBody: { ledger, value: "$after.each" }, after: ["each"] },
  };
  await leave("loop", "waiting", body("job", { value: ["l1", "l2"] }, { calls }));
  for (const name of ["replaced", "latest"]) await leave(name, "delayed", body("calm", { value: name }));
  for (const name of ["paused", "paused too"]) await leave(name, "queued", body("held", { value: name }));
  await leave("running", "running", body("single", { value: "running" }));
  await leave("at the gate", "queued", body("single", { value: "at the gate" }));

  const noted = () => (existsSync(ledger) ? readFileSync(ledger, "utf8").trim().split("\n").sort() : []);
  return {
    ids,
    /** What functions have done to the world outside, a line each time. */
    noted,
    /** Lets all go on. */
    async release(to: Target) {
      writeFileSync(`${ledger}.open`, "");
      await to.data("POST", "/v1/events", { name: "go", key: "all" });
      await to.data("POST", "/v1/functions/held/resume");
      await to.data("POST", `/v1/runs/${ids.failed}/retry`);
    },
    async expectFinished(to: Target) {
      const ends = {};
      for (const [name, id] of Object.entries(ids)) {
        const { status, result } = await to.ended(id).catch(async (cause) => {
          throw new Error(`"${name}" is left as ${JSON.stringify(await to.data("GET", `/v1/runs/${id}`))}`, { cause });
        });
        ends[name] = status === "succeeded" ? result : `is ${status}`;
      }
      expect(ends).toEqual({
        ...Object.fromEntries(Object.keys(ids).map((name) => [name, name])),
        ...{ cancelled: "is cancelled", replaced: "is skipped", order: true, map: ["m1", "m2"], loop: ["l1", "l2"] },
      });
      expect((await to.data("POST", "/v1/runs", order)).id).toBe(ids.order);
      const seen = await to.data("GET", "/v1/runs", undefined, { authorization: `Bearer ${key}` });
      expect(seen.items.map(({ id }) => id)).toEqual([ids.order]);
      expect((await to.data("GET", `/v1/runs/${ids.order}/logs`)).items[0].message).toBe("ordered");
      expect(await (await to.fetch(`/v1/runs/${ids.order}/files/receipt.txt`)).text()).toBe("paid");
    },
  };
}

/** What `noted` holds when each function and step has had its effect once. */
export const EACH_ONCE = [
  ...["at the gate", "backoff", "charged order", "delayed", "done", "failed", "l1", "l1,l2", "l1,l2", "l2"],
  ...["m1", "m2", "paused", "paused too", "running", "sleep"],
];

/** Both workflows make a run of an occurrence that is yet to come, and no occurrence has made two. */
export async function expectFiring(cog: Target) {
  const since = new Date().toISOString();
  for (const name of ["From the file", "From the API"]) {
    const runs = await cog.until(`an occurrence of "${name}"`, async () => {
      const { items } = await cog.data("GET", `/v1/runs?limit=200&workflowName=${encodeURIComponent(name)}`);
      return items.some(({ scheduledFor, status }) => scheduledFor > since && status === "succeeded") && items;
    });
    expect(new Set(runs.map(({ scheduledFor }) => scheduledFor)).size).toBe(runs.length);
  }
}
