import { expect } from "vitest";
import { fn } from "../support/deployment.ts";

// What the second format added, caught in the middle of its work.

let undone = [];

export const functions = [
  fn("b-booking", async (_, { step, stream, tag }) => {
    await step.run("flight", () => "F1", { undo: (flight) => void undone.push(flight) });
    await tag("trip:1");
    stream.write("booked");
    const ask = await step.createCallback("ask", { choices: ["yes"], timeout: "1d" });
    return step.waitForCallback("answer", ask);
  }),
  fn("b-flaky", (_, { step }) =>
    step.run("try", ({ attempt }) => (attempt === 1 ? Promise.reject(new Error("no")) : attempt), {
      retry: { attempts: 2, delay: "1h" },
    }),
  ),
  fn("b-remind", (_, { step }) => step.sleep("rest", "30d"), {
    on: "filled",
    cancelOn: { event: "paid", key: String },
  }),
  fn("b-single", (n, { step }) => step.sleep("rest", "1h").then(() => n), { singleton: { mode: "queue" } }),
  fn("b-ranked", (n) => n, { rateLimit: { limit: 1, per: "1h" }, concurrency: { total: 1, key: String } }),
  fn("b-late", (_, { step }) => step.sleep("rest", "30d"), { finishWithin: "1h" }),
  fn("b-loop", (_, { step }) => step.map("naps", "b-nap", [1, 2])),
  fn("b-nap", (n, { step }) => step.sleep("nap", `${n}h`).then(() => n)),
];

export async function begin({ run, client, http, world }) {
  const { id } = await run("b-booking", "answered");
  await run("b-booking", "cancelled");
  for (const name of ["b-flaky", "b-late", "b-loop"]) await run(name);
  for (const n of [1, 2]) await run("b-single", n);
  await client.runs.pause((await run("b-nap", 3)).id);
  for (const priority of [0, 1, 2]) await run("b-ranked", priority, { priority });
  await client.sendEvent({ name: "filled", data: "a" });
  await world.advance();
  return { token: (await http("POST", `/v1/runs/${id}/token`, { ttl: "1d" })).data.token };
}

export async function goOn({ client, http, runs, world }, { token }) {
  undone = [];
  const [cancelled, answered] = await runs({ tag: "trip:1" });
  const asToken = { authorization: `Bearer ${token}` };
  expect((await http("GET", `/v1/runs/${answered.id}/stream`, undefined, asToken)).data.items).toEqual([
    { value: "booked" },
  ]);
  const { result } = (await client.runs.steps(answered.id).all()).find(({ id }) => id === "ask");
  await world.fetch(new URL(result.url).pathname, { method: "POST", body: '{"choice": "yes"}' });
  await client.runs.cancel(cancelled.id);
  await client.sendEvent({ name: "paid", key: "a" });
  await client.runs.resume((await runs({ functionName: "b-nap" })).find(({ paused }) => paused).id);
}

export const OUTCOMES = [
  "b-booking cancelled",
  'b-booking {"choice":"yes"}',
  "b-flaky 2",
  "b-late failed",
  "b-loop [1,2]",
  "b-nap 1",
  "b-nap 2",
  "b-nap 3",
  "b-ranked 0",
  "b-ranked 1",
  "b-ranked 2",
  "b-remind cancelled",
  "b-single 1",
  "b-single 2",
];

export async function check({ runs }) {
  const byStart = (await runs({ functionName: "b-ranked" })).sort((a, b) => a.startedAt.localeCompare(b.startedAt));
  expect([byStart.map(({ result }) => result), undone]).toEqual([[0, 2, 1], ["F1"]]);
}
