import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type IncomingMessage, request } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { type Account, AwsError, REGION } from "./account.ts";

/** Whom an access key belongs to: one execution environment of a Lambda, or the operator. */
export interface Caller {
  /** None for the operator, who may do anything. */
  roleArn?: string;
  /** The Lambdas that the present invocation's chain has passed through. */
  lineage: string[];
}

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer | string;
}

export interface Call {
  caller: Caller;
  method: string;
  url: URL;
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** Throws unless the caller's role allows it. */
  demand(action: string, resource: string, context?: Record<string, string | string[]>): void;
}

export type Service = (call: Call) => Promise<Reply>;

export const jsonReply = (value: unknown, status = 200): Reply => ({
  status,
  headers: { "content-type": "application/x-amz-json-1.0" },
  body: JSON.stringify(value),
});

export const targetOf = (call: Call) => String(call.headers["x-amz-target"]).split(".")[1];

/** True on the first call and on each `nth` after it: mischief that needs no seed. */
export function every(nth: number) {
  let calls = 0;
  return () => calls++ % nth === 0;
}

/** What a caller sees when its request was carried out and the reply was lost: the SDK sends it again. */
export const lostReply = () => new AwsError("InternalServerError", "The reply was lost", 500);

export async function forward(endpoint: string, call: Call, body: Buffer | string = call.body): Promise<Reply> {
  const { host, expect, "transfer-encoding": chunked, ...kept } = call.headers;
  const headers = { ...kept, "content-length": Buffer.byteLength(body) };
  const sent = request(endpoint + call.url.pathname + call.url.search, { method: call.method, headers }).end(body);
  const [reply] = await once(sent, "response");
  return { status: reply.statusCode, headers: reply.headers, body: await buffer(reply) };
}

function errorReply(service: string, { name, message, status }: AwsError): Reply {
  if (service !== "s3" && service !== "sns") {
    const reply = jsonReply({ __type: name, message }, status);
    return { ...reply, headers: { ...reply.headers, "x-amzn-errortype": name } };
  }
  const error = `<Error><Code>${name}</Code><Message>${message.replace(/[<&]/g, " ")}</Message></Error>`;
  return { status, headers: {}, body: service === "s3" ? error : `<ErrorResponse>${error}</ErrorResponse>` };
}

/** The one address that Lambdas know as AWS. Each request is tied to a role by the key that signed it. */
export async function startFront(account: Account, callers: Map<string, Caller>, services: Record<string, Service>) {
  async function answer(incoming: IncomingMessage): Promise<Reply> {
    const url = new URL(incoming.url, "http://aws");
    const scope =
      url.searchParams.get("X-Amz-Credential") ?? /Credential=([^,]+)/.exec(incoming.headers.authorization)?.[1];
    const [accessKey, , region, service] = scope?.split("/") ?? [];
    try {
      const body = await buffer(incoming);
      const caller = callers.get(accessKey);
      if (!caller || region !== REGION)
        throw account.refuse("UnrecognizedClientException", `${scope} signed ${url.pathname}`, 403);
      if (!services[service]) throw new Error(`The rehearsal has no stand-in for ${service}`);
      const demand: Call["demand"] = (action, resource, context) => {
        if (caller.roleArn) account.demand({ principal: caller.roleArn, action, resource, context });
      };
      return await services[service]({ caller, method: incoming.method, url, headers: incoming.headers, body, demand });
    } catch (error) {
      // A Lambda that is stopped in the middle of a request is no fault.
      if (!(error instanceof AwsError) && incoming.complete) account.report(error);
      return errorReply(service, error instanceof AwsError ? error : new AwsError("RehearsalError", error.message));
    }
  }

  const server = createServer({ keepAliveTimeout: 0 }, async (incoming, outgoing) => {
    const { status, headers, body } = await answer(incoming);
    const { "transfer-encoding": chunked, "x-amz-crc32": sum, connection, "keep-alive": alive, ...kept } = headers;
    outgoing.writeHead(status, { ...kept, "content-length": Buffer.byteLength(body) }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close() {
      server.close().closeAllConnections();
    },
  };
}
