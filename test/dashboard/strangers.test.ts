import { once } from "node:events";
import { createServer, request } from "node:http";
import { buildSync } from "esbuild";
import { afterAll, expect } from "vitest";
import { paid } from "../../examples/payments/pay.ts";
import { shop } from "../../examples/payments/shop.ts";
import { CHECKOUT, makeProject, source } from "../local/support/project.ts";
import { browserTest, button, eventually, field, link, MARKUP, region, textOf, withDashboard } from "./browser.ts";

// What a browser with no key can do, and what it cannot.

const [{ text: client }] = buildSync({
  entryPoints: [`${CHECKOUT}/lib/client/index.ts`],
  bundle: true,
  globalName: "cog",
  write: false,
}).outputFiles;
const site = createServer((_, reply) => reply.setHeader("content-type", "text/html").end(`<script>${client}</script>`));
await once(site.listen(0, "127.0.0.1"), "listening");
const [listed, unlisted] = ["localhost", "127.0.0.1"].map((name) => `http://${name}:${site.address().port}`);

const shopSite = createServer();
await once(shopSite.listen(0, "127.0.0.1"), "listening");
const shopUrl = `http://localhost:${shopSite.address().port}`;
const paymentFunctions = ["stripeCheckout", "sendReceipt", "shipOrder"].map((name) => [
  `functions/${name}.ts`,
  `export { default } from ${JSON.stringify(`${CHECKOUT}/examples/payments/functions/${name}.ts`)};`,
]);

const project = makeProject({
  ...Object.fromEntries(paymentFunctions),
  ".env": "STRIPE_WEBHOOK_SECRET=whsec_test",
  "cdk.json": { context: { cog: { environments: { local: { corsOrigins: [listed, shopUrl] } } } } },
  "functions/large.ts": source("large", 'run: () => "x".repeat(3e6)'),
  "functions/ask.ts": source(
    "ask",
    'run: async (options, { step }) => step.waitForCallback("answer", await step.createCallback("ask", options))',
  ),
  "functions/page.ts": source(
    "page",
    'public: true, route: () => new Response("<h1>Hello</h1>", { headers: { "content-type": "text/html" } })',
  ),
});
const cog = withDashboard({ auth: true, dir: project.dir });
afterAll(() => {
  for (const server of [site, shopSite]) server.close().closeAllConnections();
  project.remove();
});

async function signIn(path) {
  const page = await cog.open(path, { refusals: [401] });
  await field(page, "Key").fill(cog.host().adminKey);
  await page.keyboard.press("Enter");
  await button(page, "Sign out").waitFor();
  return page;
}

browserTest(
  "the dashboard shows a public route's URL, and the page there cannot read the dashboard's key",
  async () => {
    const page = await signIn("/ui/functions/page");
    const url = `${cog.host().url}/hooks/page`;
    await textOf(region(page, "Public URL")).toContain(url);

    const reach = () =>
      page.evaluate(() =>
        [() => sessionStorage["cog.key"], () => localStorage.length].map((read) => {
          try {
            return read();
          } catch (error) {
            return error.name;
          }
        }),
      );
    expect(await reach()).toEqual([cog.host().adminKey, 0]);
    await page.goto(url);
    await textOf(page.getByRole("heading")).toBe("Hello");
    expect(await reach()).toEqual(["SecurityError", "SecurityError"]);
  },
);

browserTest("a page of corsOrigins reads a large result with a token, and no other page is let in", async () => {
  const { id } = await cog.start("large", {});
  const { token: key } = await cog.api("POST", `/v1/runs/${id}/token`);
  const page = await cog.open(listed);
  const read = async ([options, id]) => (await globalThis.cog.createClient(options).runs.wait(id)).result.length;
  expect(await page.evaluate(read, [{ url: cog.host().url, key }, id])).toBe(3e6);

  const headers = { origin: unlisted, authorization: `Bearer ${key}` };
  const { url } = await cog.api("GET", `/v1/runs/${id}/result?link=true`);
  for (const address of [`${cog.host().url}/v1/runs/${id}`, url])
    expect((await fetch(address, { headers })).status).toBe(403);
});

browserTest("a callback's page fits a phone, shows its choices as text, and takes one answer", async () => {
  const choices = ["approve", `${MARKUP} & é`, "w".repeat(200)];
  const { id } = await cog.start("ask", { choices, timeout: "1h" });
  const dashboard = await signIn(`/ui/runs/${id}`);
  await textOf(dashboard.locator("main")).toMatch(/callback, times out in/);
  const url = await link(dashboard, "Open the link's page").getAttribute("href");

  const phone = { viewport: { width: 320, height: 640 }, isMobile: true, hasTouch: true, refusals: [409] };
  const [first, second] = [await cog.open(url, phone), await cog.open(url, phone)];
  expect(await first.getByRole("button").allInnerTexts()).toEqual(choices);
  expect(await first.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  expect((await button(first, "approve").boundingBox()).height).toBeGreaterThanOrEqual(44);

  const [posted] = await Promise.all([first.waitForRequest(url), button(first, choices[1]).tap()]);
  await textOf(first.locator("main")).toContain(`“${choices[1]}”, is recorded`);
  expect((await posted.allHeaders()).referer).toBeUndefined();
  expect((await (await posted.response()).allHeaders())["content-security-policy"]).toMatch(/^default-src 'none';/);
  await button(second, "approve").tap();
  await textOf(second.getByRole("heading")).toBe("This has been answered already");
  await eventually(async () => (await cog.api("GET", `/v1/runs/${id}`)).result).toEqual({ choice: choices[1] });
});

browserTest("the payments example: a webhook through a tunnel, approval by link, and a page that watches", async () => {
  const { key } = await cog.api("POST", "/v1/keys", { name: "shop", role: "read" });
  const entryPoints = [`${CHECKOUT}/examples/payments/page.ts`];
  const page = buildSync({ entryPoints, bundle: true, format: "esm", conditions: ["cog-source"], write: false });
  shopSite.on("request", shop(page.outputFiles[0].text, cog.host().url, key));
  const customer = await cog.open(`${shopUrl}/?checkout=cs_1`);
  const lines = () => eventually(() => customer.getByRole("listitem").allInnerTexts());

  const { method, headers, body } = paid("cs_1", 90_000, "whsec_test");
  const options = { method, headers: { ...headers, host: "abc.tunnel.example" } };
  const [reply] = await once(request(`${cog.host().url}/hooks/stripeCheckout`, options).end(body), "response");
  expect(reply.resume().statusCode).toBe(200);
  const soFar = ["We have your payment.", "Someone is checking your order."];
  await lines().toEqual(soFar);

  const runsOf = async (name) => (await cog.api("GET", `/v1/runs?functionName=${name}`)).items;
  const [ask] = (await cog.api("GET", `/v1/runs/${(await runsOf("shipOrder"))[0].id}/steps`)).items;
  await button(await cog.open(ask.result.url), "approve").click();
  await lines().toEqual([...soFar, "Your order is approved.", expect.stringMatching(/^Parcel \w+ is on its way/)]);
  await eventually(() => runsOf("sendReceipt")).toMatchObject([{ status: "succeeded" }]);
});
