import { once } from "node:events";
import { createServer } from "node:http";
import { buildSync } from "esbuild";
import { afterAll, expect } from "vitest";
import { CHECKOUT, makeProject, source } from "../local/support/project.ts";
import { browserTest, button, field, region, textOf, withDashboard } from "./browser.ts";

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

const project = makeProject({
  "cdk.json": { context: { cog: { environments: { local: { corsOrigins: [listed] } } } } },
  "functions/large.ts": source("large", 'run: () => "x".repeat(3e6)'),
  "functions/page.ts": source(
    "page",
    'public: true, route: () => new Response("<h1>Hello</h1>", { headers: { "content-type": "text/html" } })',
  ),
});
const cog = withDashboard({ auth: true, dir: project.dir });
afterAll(() => {
  site.close().closeAllConnections();
  project.remove();
});

browserTest(
  "the dashboard shows a public route's URL, and the page there cannot read the dashboard's key",
  async () => {
    const page = await cog.open("/ui/functions/page", { refusals: [401] });
    await field(page, "Key").fill(cog.host().adminKey);
    await page.keyboard.press("Enter");
    await button(page, "Sign out").waitFor();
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
