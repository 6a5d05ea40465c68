import { isUtf8 } from "node:buffer";
import { randomUUID } from "node:crypto";
import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2 } from "aws-lambda";
import { Refusal } from "../rules/refusal.ts";
import { LOOPBACK } from "./loopback.ts";

// API Gateway's payload format 2.0, both ways. Local mode and the test kit share it.

export interface WireRequest {
  method: string;
  /** The path and the query, as they were sent. */
  target: string;
  /** By names in lower case, with repeated ones joined. */
  headers: Record<string, string>;
  body: Buffer;
}

export interface WireReply {
  status: number;
  headers: [name: string, value: string][];
  body: Buffer;
}

export const LAMBDA_PAYLOAD_BYTES = 6 * 1024 * 1024;

const TEXT_TYPE = /^(text\/|application\/(json|javascript|xml)\b)/i;

export const sizeOf = (payload: unknown): number => Buffer.byteLength(JSON.stringify(payload) ?? "");

export function splitTarget(target: string): { path: string; query: string } {
  const [, path = "", query = ""] = /^([^?]*)\??(.*)$/.exec(target) ?? [];
  try {
    // As API Gateway does: decoded, and cut at a "?" that was encoded.
    return { path: decodeURIComponent(path).replace(/\?.*/s, ""), query };
  } catch {
    throw new Refusal(400, "The path is not percent-encoded UTF-8");
  }
}

export function toEvent({
  method,
  target,
  headers: { cookie, ...headers },
  body,
}: WireRequest): APIGatewayProxyEventV2 {
  const { path, query } = splitTarget(target);
  const parameters = new URLSearchParams(query);
  const isBase64Encoded = body.length > 0 && !(TEXT_TYPE.test(headers["content-type"] ?? "") && isUtf8(body));
  return {
    version: "2.0",
    routeKey: "$default",
    rawPath: path,
    rawQueryString: query,
    cookies: cookie?.split(/; */),
    // A tunnel has said already who called, and how.
    headers: { "x-forwarded-for": LOOPBACK, "x-forwarded-proto": "http", ...headers },
    queryStringParameters: query
      ? Object.fromEntries([...parameters.keys()].map((name) => [name, parameters.getAll(name).join(",")]))
      : undefined,
    requestContext: {
      accountId: "000000000000",
      apiId: "local",
      domainName: headers.host ?? "",
      domainPrefix: "local",
      http: { method, path, protocol: "HTTP/1.1", sourceIp: LOOPBACK, userAgent: headers["user-agent"] ?? "" },
      requestId: randomUUID(),
      routeKey: "$default",
      stage: "$default",
      time: new Date().toUTCString().replace(/^\w+, (\d+) (\w+) (\d+) (\S+) GMT$/, "$1/$2/$3:$4 +0000"),
      timeEpoch: Date.now(),
    },
    body: body.length > 0 ? body.toString(isBase64Encoded ? "base64" : "utf8") : undefined,
    isBase64Encoded,
  };
}

export function toReply(result: unknown): WireReply {
  if (sizeOf(result) > LAMBDA_PAYLOAD_BYTES) throw new Refusal(500, "The reply is over Lambda's limit of 6 MB");
  const reply: APIGatewayProxyStructuredResultV2 = Object(result).statusCode
    ? Object(result)
    : { headers: { "content-type": "application/json" }, body: JSON.stringify(result) };
  const headers = [
    ...Object.entries({ "content-type": "text/plain; charset=utf-8", ...reply.headers }),
    ...(reply.cookies ?? []).map((cookie) => ["set-cookie", cookie] as const),
  ];
  return {
    status: reply.statusCode ?? 200,
    headers: headers.map(([name, value]) => [name, String(value)]),
    body: Buffer.from(reply.body ?? "", reply.isBase64Encoded ? "base64" : "utf8"),
  };
}

/** The gateway's own refusal, in Cog's shape. */
export function toRefusalReply(error: unknown): WireReply {
  const { code, message } = error instanceof Refusal ? error : { code: 500, message: "The reply could not be sent" };
  const data = code === 400 ? { errors: [{ path: "", message }] } : null;
  const body = Buffer.from(JSON.stringify({ code, message, data }));
  return { status: code, headers: [["content-type", "application/json"]], body };
}
