import { createServer, type IncomingMessage } from "node:http";
import type { APIGatewayProxyEventV2 } from "aws-lambda";
import { checkBytes, LIMITS } from "../rules/limits.ts";
import { Refusal } from "../rules/refusal.ts";
import { withCors } from "./cors.ts";
import {
  LAMBDA_PAYLOAD_BYTES,
  sizeOf,
  splitTarget,
  toEvent,
  toRefusalReply,
  toReply,
  type WireReply,
  type WireRequest,
} from "./gateway-payload.ts";
import { type Outcome, TIMED_OUT } from "./lambda-process.ts";
import { LOOPBACK, listen, whyForeign } from "./loopback.ts";

export interface Gateway {
  url: string;
  port: number;
  close(): Promise<void>;
}

export interface GatewayOptions {
  /** 0 takes any. */
  port: number;
  invoke(event: APIGatewayProxyEventV2): Promise<Outcome>;
  /** Asked for each request, since a save may change them. */
  corsOrigins?(): Promise<readonly string[]>;
}

const HEADER_BYTES = 10_240;

/** Other sites may link to the dashboard, but to no route of the API: one of those removes a workflow on GET. */
const PAGE = /^\/($|ui($|\/(?!api\/)))/;

/** What needs no key when deployed either, and so may come from anywhere: through a tunnel, or by a link in a mail. */
const KEYLESS = /^\/(hooks|callbacks)\//;

async function readBody(request: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  // Read to its end even when too large: a client that is still sending does not see a reply.
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= LAMBDA_PAYLOAD_BYTES) chunks.push(chunk);
  }
  checkBytes("The request body", size, LIMITS.requestBytes);
  return Buffer.concat(chunks);
}

type Head = Omit<WireRequest, "body">;

function headOf({ method = "GET", url = "/", headersDistinct }: IncomingMessage): Head {
  const headers = Object.entries(headersDistinct).map(([name, values = []]) => [
    name,
    values.join(name === "cookie" ? "; " : ","),
  ]);
  return { method, target: url, headers: Object.fromEntries(headers) };
}

function checkSource({ method, target, headers }: Head, corsOrigins: readonly string[]): void {
  const { path } = splitTarget(target);
  if (KEYLESS.test(path)) return;
  const refusal = whyForeign(headers, { mayBeLinked: method === "GET" && PAGE.test(path), corsOrigins });
  if (refusal) throw new Refusal(403, refusal);
}

async function serve(request: IncomingMessage, { invoke, corsOrigins }: GatewayOptions): Promise<WireReply> {
  const head = headOf(request);
  const origins = (await corsOrigins?.()) ?? [];
  const answer = async (): Promise<WireReply> => {
    checkSource(head, origins);
    const event = toEvent({ ...head, body: await readBody(request) });
    checkBytes("The request, as Lambda would receive it,", sizeOf(event), LAMBDA_PAYLOAD_BYTES);
    const { result, error } = await invoke(event);
    if (!error) return toReply(result);
    const code = error.name === TIMED_OUT || error.name === "Stopped" ? 503 : 500;
    // A crash's words are for the developer, and this caller may be anyone.
    throw new Refusal(code, KEYLESS.test(head.target) ? "The request failed" : error.message);
  };
  return withCors(await answer().catch(toRefusalReply), head, origins);
}

/** Plays API Gateway's HTTP API with one `$default` route, payload format 2.0. */
export async function startGateway(options: GatewayOptions): Promise<Gateway> {
  const server = createServer({ maxHeaderSize: HEADER_BYTES, keepAliveTimeout: 65_000 }, (request, response) => {
    const send = ({ status, headers, body }: WireReply): void => {
      for (const name of response.getHeaderNames()) response.removeHeader(name);
      for (const [name, value] of headers) response.appendHeader(name, value);
      response.statusCode = status;
      response.end(body);
    };
    serve(request, options)
      .then(send)
      .catch((error: unknown) => send(toRefusalReply(error)));
  });
  const port = await listen(server, options.port).catch((error: NodeJS.ErrnoException) => {
    const advice = "choose another with --port";
    if (error.code === "EADDRINUSE")
      throw new Refusal(409, `Port ${options.port} is already in use. Stop what holds it, or ${advice}.`);
    if (error.code === "EACCES") throw new Refusal(403, `You may not listen on port ${options.port}: ${advice}.`);
    throw error;
  });
  return {
    port,
    url: `http://${LOOPBACK}:${port}`,
    close: () =>
      new Promise((closed) => {
        server.close(() => closed());
        server.closeAllConnections();
      }),
  };
}
