import { isUtf8 } from "node:buffer";
import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2 } from "aws-lambda";
import type { Reply } from "../function/reply.ts";
import { depthOf } from "../rules/json.ts";
import { checkBytes, checkCount, LIMITS } from "../rules/limits.ts";
import { invalid } from "../rules/refusal.ts";

/** The part of API Gateway's payload 2.0 that Cog reads. */
export type HttpEvent = Pick<
  APIGatewayProxyEventV2,
  "rawPath" | "cookies" | "headers" | "queryStringParameters" | "body" | "isBase64Encoded"
> & {
  rawQueryString?: string;
  requestContext: { http: { method: string } };
};

export type HttpResult = APIGatewayProxyStructuredResultV2 & { statusCode: number; headers: Record<string, string> };

/** What a route returns when its answer is other than a 200 with `data`. */
export class Answer {
  readonly result: HttpResult;

  constructor(statusCode: number, headers: Record<string, string>, body: string | Buffer = "") {
    const isText = typeof body === "string";
    this.result = { statusCode, headers, body: isText ? body : body.toString("base64"), isBase64Encoded: !isText };
  }
}

export function jsonAnswer({ code, message, data }: Reply, headers: Record<string, string> = {}): Answer {
  return new Answer(
    code,
    { "content-type": "application/json; charset=utf-8", ...headers },
    JSON.stringify({ code, message, data: data ?? null }),
  );
}

export function bytesOf({ body = "", isBase64Encoded }: HttpEvent): Buffer {
  const bytes = Buffer.from(body, isBase64Encoded ? "base64" : "utf8");
  checkBytes("The request body", bytes.length, LIMITS.requestBytes);
  return bytes;
}

function textOf(event: HttpEvent): string {
  const bytes = bytesOf(event);
  if (!isUtf8(bytes)) throw invalid([{ path: "", message: "The request body is not UTF-8" }]);
  return bytes.toString().replace(/^\uFEFF/, "");
}

/** JSON whatever the content type says, since plain `curl -d` calls it a form. An empty body is `{}`. */
export function bodyOf(event: HttpEvent): unknown {
  const text = textOf(event);
  if (text.trim() === "") return {};
  checkCount("Nesting depth of the request body", depthOf(text), LIMITS.requestDepth);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw invalid([{ path: "", message: `The request body is not JSON: ${(error as Error).message}` }]);
  }
}
