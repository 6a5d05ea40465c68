import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { PGlite } from "@electric-sql/pglite";
import { PGLiteSocketServer } from "@electric-sql/pglite-socket";
import { createTestCog } from "cog-workflows/testing";
import { SMTPServer } from "smtp-server";
import { expect, onTestFinished, test, vi } from "vitest";
import { parseEnvironments } from "../../lib/project/environments.ts";
import { projectOf, readPages } from "./samples.ts";

const pages = readPages("docs/first-deploy.md", "docs/watching.md", "docs/recipes/*.md");
const dir = projectOf(pages);
const load = (name) => import(join(dir, name));
const loadFunction = async (name) => (await load(`functions/${name}.ts`)).default;

function blocksOf(page, language) {
  const { text } = pages.find(({ path }) => path.endsWith(page));
  return [...text.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "gs"))].map(([, code]) => code);
}

/** Gives its host and port. */
async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

test("the first deploy's function archives each day's orders, though the shop fails once", async () => {
  const [asked, stored] = [[], {}];
  const shop = createServer(({ url, headers }, reply) =>
    reply.writeHead(asked.push(headers.authorization) === 1 ? 503 : 200).end(url),
  );
  const bucket = createServer(async (request, reply) => {
    stored[request.url.split("?")[0]] = await text(request);
    reply.end();
  });
  vi.stubEnv("SHOP_URL", `http://${await listen(shop)}`);
  vi.stubEnv("AWS_ENDPOINT_URL_S3", `http://${await listen(bucket)}`);
  const [{ $schema, ...workflows }, dev] = blocksOf("first-deploy.md", "json").map((code) => JSON.parse(code));
  const fn = await loadFunction("archiveOrders");
  const cog = await createTestCog({ functions: [fn], workflows, now: "2027-03-01", secrets: { SHOP_TOKEN: "open" } });
  await cog.advance("2d");
  expect(asked).toEqual(Array(3).fill("Bearer open"));
  expect(stored).toEqual({
    "/my-order-archive/orders/2027-02-28.json": "/orders?day=2027-02-28",
    "/my-order-archive/orders/2027-03-01.json": "/orders?day=2027-03-01",
  });
  expect(fn.options.permissions[0].resources).toEqual(["arn:aws:s3:::my-order-archive/orders/*"]);
  expect(parseEnvironments({ dev }).dev.channels).toHaveLength(1);
});

test("a credit is added once though its function runs twice, and an unknown account is not retried", async () => {
  const db = await PGlite.create();
  const server = new PGLiteSocketServer({ db, host: "127.0.0.1", port: 0, maxConnections: 4 });
  await server.start();
  onTestFinished(() => server.stop().then(() => db.close()));
  await db.exec(`${blocksOf("database.md", "sql")[0]} insert into accounts values ('o''hara', 5);`);
  vi.stubEnv("DATABASE_URL", `postgres://postgres@${server.getServerConn()}/postgres`);
  const fn = await loadFunction("addCredit");
  const cog = await createTestCog({ functions: [fn] });
  cog.replace(fn, async (input, ctx) => {
    await fn.options.run(input, ctx);
    if (ctx.run.attempt === 1) throw new Error("The commit is done, and its run does not know");
  });
  const runs = [await cog.run(fn, { account: "o'hara", cents: 100 }), await cog.run(fn, { account: "x", cents: 1 })];
  await cog.advance("1m");
  expect(await Promise.all(runs.map(cog.get))).toMatchObject([
    { status: "succeeded", attempt: 2 },
    { attempt: 1, error: { message: "No account x" } },
  ]);
  expect((await db.query("select cents from accounts")).rows).toEqual([{ cents: 105 }]);
});

test("a mail is retried after a 4xx, and a 5xx stops the series", async () => {
  const [tried, subjects] = [[], []];
  const refusal = (responseCode) => Object.assign(new Error("Refused"), { responseCode });
  const smtp = new SMTPServer({
    disabledCommands: ["STARTTLS"],
    disableReverseLookup: true,
    onAuth: ({ username, password }, _, done) => done(password === "p@ss" ? null : refusal(535), { user: username }),
    onRcptTo: ({ address }, _, done) =>
      done(tried.push(address) === 1 ? refusal(451) : address.startsWith("gone") ? refusal(550) : null),
    onData: (mail, _, done) => text(mail).then((raw) => done(void subjects.push(/^Subject: (.*)/m.exec(raw)[1]))),
  });
  const functions = await Promise.all(["welcomeMails", "sendMail"].map(loadFunction));
  const cog = await createTestCog({
    functions,
    secrets: { SMTP_URL: `smtp://me:p%40ss@${await listen(smtp.server)}` },
  });
  await cog.run("welcomeMails", { to: "new@example.com" });
  const gone = await cog.run("welcomeMails", { to: "gone@example.com" });
  await cog.advance("1d");
  expect(subjects).toEqual(["Welcome"]);
  await cog.advance("3d");
  expect([subjects, tried.length, (await cog.get(gone)).status]).toEqual([["Welcome", "Three tips"], 4, "failed"]);
});

const BROWSER = process.env.CHROMIUM ?? "/usr/bin/chromium";

test.skipIf(!existsSync(BROWSER))("a browser reads a price through a proxy that needs a password", async () => {
  // It passes nothing on, so the site exists only here.
  const proxy = createServer(({ url, headers }, reply) => {
    if (headers["proxy-authorization"] !== `Basic ${btoa("me:p@ss")}`)
      return reply.writeHead(407, { "proxy-authenticate": 'Basic realm="proxy"' }).end();
    reply.writeHead(url === "http://shop.invalid/kettle" ? 200 : 404).end('<!doctype html><p class="price">19.90</p>');
  });
  vi.stubEnv("CHROMIUM", BROWSER);
  const secrets = { PROXY_URL: `http://me:p%40ss@${await listen(proxy)}` };
  const cog = await createTestCog({ functions: [await loadFunction("readPrice")], secrets });
  const run = await cog.run("readPrice", { url: "http://shop.invalid/kettle" });
  expect(run).toMatchObject({ error: null, result: { price: "19.90" } });
  expect((await (await cog.client.runs.download(run.id, "page.png")).text()).slice(1, 4)).toBe("PNG");
});

test("each customer gets reports at their own hour, until they leave", async () => {
  const { setReport, stopReport, pastReports } = await load("reports.ts");
  const { client, advance } = await createTestCog({
    functions: [await loadFunction("weeklyReport")],
    now: "2027-03-21",
  });
  const wish = { day: "MON", hour: 9, timezone: "Europe/Berlin" };
  expect(await setReport(client, "blue", wish)).toBe("2027-03-22T08:00:00.000Z");
  await setReport(client, "red", { ...wish, timezone: "Asia/Tokyo" });
  await expect(setReport(client, "blue", { ...wish, hour: 25 })).rejects.toMatchObject({ code: 400 });
  await advance("7d");
  for (const _ of [1, 2]) await stopReport(client, "red");
  await advance("7d");
  const timesOf = async (customer) => (await pastReports(client, customer)).map(({ result }) => result.upTo);
  expect(await timesOf("blue")).toEqual(["2027-03-29T07:00:00.000Z", "2027-03-22T08:00:00.000Z"]);
  expect(await timesOf("red")).toEqual(["2027-03-22T00:00:00.000Z"]);
});

test("a page shows an answer as it is written, and its tag finds it", async () => {
  const cog = await createTestCog({ functions: [await loadFunction("answer")] });
  const { id } = await cog.client.start("answer", { chat: "7", question: "Why?" });
  vi.stubGlobal("fetch", cog.fetch);
  onTestFinished(() => void vi.unstubAllGlobals());
  const drawn = new Set();
  const { token } = await cog.client.runs.token(id);
  await (await load("show-answer.ts")).showAnswer("http://cog.invalid", id, token, (text) => drawn.add(text));
  expect([...drawn].filter(Boolean)).toEqual(["You ", "You asked: ", "You asked: Why?"]);
  expect(await cog.client.runs.list({ tag: "chat:7" }).all()).toMatchObject([{ id }]);
});
