import type { IncomingHttpHeaders, Server } from "node:http";
import type { AddressInfo } from "node:net";

export const LOOPBACK = "127.0.0.1";

export function listen(server: Server, port: number): Promise<number> {
  return new Promise((resolve, reject) => {
    server.once("error", reject);
    server.listen(port, LOOPBACK, () => resolve((server.address() as AddressInfo).port));
  });
}

export function isListed(origins: readonly string[], origin: string | undefined): origin is string {
  if (origin === undefined) return false;
  return origins.some((listed) => (listed.endsWith("*") ? origin.startsWith(listed.slice(0, -1)) : listed === origin));
}

/**
 * Listening on loopback keeps other machines out, but not other sites' pages in this machine's browser: they can
 * post to it, or have their own name resolve to it. Says why a request is one of those, or nothing.
 */
export function whyForeign(
  headers: IncomingHttpHeaders,
  { mayBeLinked, corsOrigins }: { mayBeLinked: boolean; corsOrigins: readonly string[] },
): string | undefined {
  const host = headers.host?.toLowerCase() ?? "";
  if (!/^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/.test(host)) {
    return `Local mode answers only as localhost or ${LOOPBACK}, not as ${JSON.stringify(host)}`;
  }
  const { origin, referer, "sec-fetch-site": site, "sec-fetch-dest": destination } = headers;
  if (isListed(corsOrigins, origin)) return undefined;
  const own = `http://${host}`;
  const isOwn = site ? site === "same-origin" || site === "none" : !referer || referer.startsWith(`${own}/`);
  const isLink = mayBeLinked && (destination ?? "document") === "document";
  if ((origin ?? own) === own && (isOwn || isLink)) return undefined;
  return "Local mode refuses requests that another site's page makes";
}
