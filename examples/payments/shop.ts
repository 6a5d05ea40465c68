import { createServer, type RequestListener } from "node:http";
import { createClient } from "cog-workflows/client";
import { buildSync } from "esbuild";

// Your shop's own server. Stripe sends the customer back to /?checkout={CHECKOUT_SESSION_ID}, which nobody can guess.

const PAGE = `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Your order</title><link rel="icon" href="data:,"><h1>Your order</h1><ol aria-live="polite"></ol>
<script type="module" src="/page.js"></script>`;

/** `script` is page.ts, bundled. `url` and `key` are Cog's, and a key with the role `read` is enough. */
export function shop(script: string, url: string, key?: string): RequestListener {
  const cog = createClient({ url, key });

  async function tokenFor(checkout: string | null): Promise<object | null> {
    const [run] = await cog.runs.list({ functionName: "shipOrder", tag: `checkout:${checkout}` }).all();
    return run ? { url, id: run.id, ...(await cog.runs.token(run.id, { ttl: "1h" })) } : null;
  }

  return (request, response) => {
    const [path, query] = `${request.url}`.split("?");
    const send = (type: string, body: string): unknown => response.writeHead(200, { "content-type": type }).end(body);
    if (path === "/page.js") send("text/javascript", script);
    else if (path !== "/token") send("text/html", PAGE);
    else
      tokenFor(new URLSearchParams(query).get("checkout")).then(
        (found) => send("application/json", JSON.stringify(found)),
        (error: unknown) => {
          console.error(error);
          response.writeHead(502).end();
        },
      );
  };
}

if (process.argv[1] === import.meta.filename) {
  const page = buildSync({
    entryPoints: [`${import.meta.dirname}/page.ts`],
    bundle: true,
    format: "esm",
    write: false,
  });
  const { COG_URL = "http://127.0.0.1:15000", COG_KEY } = process.env;
  createServer(shop(page.outputFiles[0]?.text ?? "", COG_URL, COG_KEY)).listen(15001, "localhost");
  console.log("The shop is at http://localhost:15001");
}
