import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { build } from "esbuild";
import { chromium } from "playwright-core";
import { afterAll, expect, onTestFinished, test } from "vitest";
import type { Target } from "../e2e/target.ts";

const BROWSER = process.env.CHROMIUM ?? "/usr/bin/chromium";

const site = createServer((_, reply) =>
  reply.writeHead(200, { "content-type": "text/html" }).end("<title>Shop</title>"),
);
afterAll(() => site.close().closeAllConnections());

/** Starts a site of the user's own, and gives its origin, which is neither the API's nor the bucket's. */
export async function startSite() {
  await once(site.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${site.address().port}`;
}

export function describeBrowser(target: () => Target) {
  test("a browser's preflight, which the $default route hands to the Lambda, needs no key", async () => {
    const reply = await fetch(`${target().url}/v1/runs`, {
      method: "OPTIONS",
      headers: { "access-control-request-method": "POST" },
    });
    expect(reply.ok).toBe(true);
  });

  test.skipIf(!existsSync(BROWSER))("a page on another origin gets a large result and a large file", async () => {
    const browser = await chromium.launch({ executablePath: BROWSER });
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${site.address().port}`);
    const { outputFiles } = await build({
      entryPoints: ["lib/client/index.ts"],
      bundle: true,
      globalName: "cog",
      write: false,
    });
    await page.addScriptTag({ content: outputFiles[0].text });

    const { url, key } = target();
    const found = await page.evaluate(
      async (options) => {
        const client = globalThis.cog.createClient({ ...options, retries: 0 });
        const sizeOf = async (megabytes) => {
          const { id } = await client.run("e2eTools", { use: "file", megabytes });
          return (await (await client.runs.download(id, "data.bin")).arrayBuffer()).byteLength / 2 ** 20;
        };
        const { id } = await client.start("e2eEcho", { value: 1, padding: 3_000_000 });
        const { result } = await client.runs.wait(id);
        const headers = { authorization: `Bearer ${options.key}` };
        const redirected = await fetch(`${options.url}/v1/runs/${id}/result`, { headers }).catch(String);
        return { result: result.length, small: await sizeOf(1), large: await sizeOf(4), redirected };
      },
      { url, key },
    );
    // The last shows that the stand-ins refuse what AWS does: the origin `null`, which a redirect leaves.
    expect(found).toEqual({ result: 3_000_000, small: 1, large: 4, redirected: "TypeError: Failed to fetch" });
  });
}
