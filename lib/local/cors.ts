import { CORS } from "../aws/cors-definition.ts";
import type { WireReply, WireRequest } from "./gateway-payload.ts";
import { isListed } from "./loopback.ts";

/** As API Gateway does once it has origins: its own CORS headers take the place of the Lambda's. */
export function withCors(
  reply: WireReply,
  { method, headers: { origin } }: Pick<WireRequest, "method" | "headers">,
  origins: readonly string[],
): WireReply {
  if (origins.length === 0) return reply;
  const headers = reply.headers.filter(([name]) => !/^access-control-/i.test(name));
  headers.push(["vary", "origin"]);
  if (!isListed(origins, origin)) return { ...reply, headers };
  headers.push(["access-control-allow-origin", origins.includes("*") ? "*" : origin]);
  if (method !== "OPTIONS") headers.push(["access-control-expose-headers", CORS.exposeHeaders.join(",")]);
  else
    headers.push(
      ["access-control-allow-methods", CORS.allowMethods.join(",")],
      ["access-control-allow-headers", CORS.allowHeaders.join(",")],
      ["access-control-max-age", String(CORS.maxAgeSeconds)],
    );
  return { ...reply, headers };
}
