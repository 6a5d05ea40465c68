import { globSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { FatalError } from "cog-workflows";
import { expect, test } from "vitest";
import { FORMAT_VERSION } from "../../lib/aws/table.ts";
import { createKey } from "../../lib/engine/keys/keys.ts";
import { deploy, echo, fn } from "../support/deployment.ts";
import * as second from "./second.ts";

// Each v*.jsonl is all that a release had stored in the middle of its work, and must never be edited. For a new
// format, `COG_CAPTURE=1 npx vitest run test/formats` writes one more.

const LARGE = "x".repeat(2100);
let charges = 0;

const functions = [
  ...second.functions,
  echo,
  fn("order", async (_, ctx) => {
    ctx.log.info("ordered");
    const charge = await ctx.step.run("charge", async () => {
      await ctx.files.put("receipt.txt", "paid");
      await ctx.store.set("last", LARGE);
      return ++charges && LARGE;
    });
    const [early, late] = await Promise.all(
      ["early", "late"].map((key) => ctx.step.waitForEvent(key, { name: "news", key })),
    );
    return [charge === (await ctx.store.get("last")), early, late];
  }),
  fn("nap", (minutes, { step }) => step.sleep("nap", `${minutes}m`).then(() => minutes)),
  fn("spaced", (n) => n, { concurrency: 1, rateLimit: { limit: 1, per: "10m" } }),
  fn("settled", (n) => n, { debounce: { period: "5m" } }),
  fn("held", (n) => n),
  fn("broken", (_, { run }) => (run.attempt === 1 ? Promise.reject(new FatalError("no")) : "mended")),
];

async function capture() {
  const cog = deploy(functions);
  const { world, client, http, run } = cog;
  const { key } = await world.inProcess("operator", (engine) =>
    createKey(engine, { name: "old", role: "read", user: "ada" }),
  );
  await http("POST", "/v1/functions/held/pause");
  await client.workflows.put("Hourly é", {
    cron: "0 * * * *",
    functionName: "echo",
    reqBody: "tick",
    limit: 1,
    overlap: "queue",
  });
  const calls = {
    each: { functionName: "nap", reqBody: "[$]", concurrency: 1 },
    all: { functionName: "echo", reqBody: "$after.each", after: ["each"] },
  };
  await run("echo", [0, 10, 20], { calls });
  await run("order", {}, { user: "ada", idempotencyKey: "order 1" });
  await client.sendEvent({ name: "news", key: "early", data: 1 });
  for (const [name, input] of [
    ["spaced", 1],
    ["spaced", 2],
    ["settled", 1],
    ["held", 1],
    ["broken", 1],
  ])
    await run(name, input);
  const kept = await second.begin(cog);
  await client.start("echo", "later", { delay: "1d" });
  await client.start("echo", "queued");
  const messages = [...world.queues.byName].flatMap(([queue, { messages }]) => {
    const taken = [];
    while (Number.isFinite(messages.nextAt))
      taken.push({ queue, at: messages.nextAt, body: messages.take(Number.POSITIVE_INFINITY).body });
    return taken;
  });
  return [
    { now: world.now, key, ...kept },
    ...[...world.table.items.values()].map((item) => ({ item })),
    ...[...world.bucket.objects].map(([object, bytes]) => ({ object, text: bytes.toString() })),
    ...world.scheduler
      .list("default")
      .map(({ Arn, CreationDate, LastModificationDate, ...schedule }) => ({ schedule })),
    ...messages,
  ];
}

test.runIf(process.env.COG_CAPTURE)("a capture is written", async () => {
  const rows = await capture();
  writeFileSync(
    join(import.meta.dirname, `v${FORMAT_VERSION}.jsonl`),
    rows.map((row) => `${JSON.stringify(row)}\n`).join(""),
    { flag: "wx" },
  );
  expect(rows.length).toBeGreaterThan(30);
});

const captures = globSync("v*.jsonl", { cwd: import.meta.dirname });

test("the present format has a capture", () => expect(captures).toContain(`v${FORMAT_VERSION}.jsonl`));

test.each(captures)("what %s holds opens whole, and its work is finished", async (file) => {
  const [{ now, key, ...rest }, ...rows] = readFileSync(join(import.meta.dirname, file), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const cog = deploy(functions, { now: now + 1, seed: 2 });
  const { world, client, http, runs } = cog;
  const hasSecond = file !== "v1.jsonl";
  await world.table.ready;
  for (const { item, object, text, schedule, queue, body, at } of rows) {
    if (item) await world.table.call("PutItem", { TableName: world.settings.tableName, Item: item });
    else if (object) world.bucket.objects.set(object, Buffer.from(text));
    else if (schedule) world.scheduler.call("CreateSchedule", schedule);
    else world.queues.put(queue, body, at);
  }
  charges = 0;

  const [order] = (await http("GET", "/v1/runs", undefined, { authorization: `Bearer ${key}` })).data.items;
  expect((await client.start("order", {}, { user: "ada", idempotencyKey: "order 1" })).id).toBe(order.id);
  await client.sendEvent({ name: "news", key: "late", data: 2 });
  await client.start("settled", 2);
  await client.runs.retry((await runs({ status: "failed" }))[0].id);
  await http("POST", "/v1/functions/held/resume");
  if (hasSecond) await second.goOn(cog, rest);
  await world.advance("2d");
  if (hasSecond) await second.check(cog);

  expect(
    (await runs())
      .map(
        ({ functionName, status, result }) =>
          `${functionName} ${status === "succeeded" ? JSON.stringify(result) : status}`,
      )
      .sort(),
  ).toEqual([
    ...(hasSecond ? second.OUTCOMES : []),
    'broken "mended"',
    'echo "later"',
    'echo "queued"',
    'echo "tick"',
    "echo [0,10,20]",
    "echo [0,10,20]",
    "held 1",
    "nap 0",
    "nap 10",
    "nap 20",
    "order [true,1,2]",
    "settled 2",
    "settled skipped",
    "spaced 1",
    "spaced 2",
  ]);
  const kept = [
    (await client.runs.logs(order.id).all())[0].message,
    await (await client.runs.download(order.id, "receipt.txt")).text(),
  ];
  expect([charges, kept, (await client.workflows.get("Hourly é")).count, world.scheduler.list("default")]).toEqual([
    0,
    ["ordered", "paid"],
    1,
    [],
  ]);
});

test("an item or a message of a newer format is left alone", async () => {
  const { world, client, troubles } = deploy([echo], { troubled: true });
  const { id } = await client.start("echo", {});
  const Item = {
    ...world.table.items.values().find((item) => item.id?.S === id),
    v: { N: String(FORMAT_VERSION + 1) },
  };
  await world.table.call("PutItem", { TableName: world.settings.tableName, Item });
  world.queues.put("echo", JSON.stringify({ v: FORMAT_VERSION + 1 }), world.now);
  await world.advance("2s");
  expect(troubles).toEqual(Array(2).fill(expect.stringContaining("needs a newer Cog")));
  expect([...world.table.items.values()]).toContainEqual(Item);
});
