import type { HttpEvent, HttpResult } from "../api/http.ts";
import { toEvent, toRefusalReply, toReply, type WireReply } from "../local/gateway-payload.ts";
import { Refusal } from "../rules/refusal.ts";

const BODILESS = [204, 205, 304];

/** Plays API Gateway for a standard Request. `invoke` gives nothing if the Lambda died. */
export async function throughGateway(
  request: Request,
  invoke: (event: HttpEvent) => Promise<HttpResult | undefined>,
): Promise<Response> {
  const { host, protocol, pathname, search } = new URL(request.url);
  const answer = async (): Promise<WireReply> => {
    const headers = { host, "x-forwarded-proto": protocol.slice(0, -1), ...Object.fromEntries(request.headers) };
    const body = Buffer.from(await request.arrayBuffer());
    const result = await invoke(toEvent({ method: request.method, target: pathname + search, headers, body }));
    if (!result) throw new Refusal(500, "Internal Server Error");
    return toReply(result);
  };
  const { status, headers, body } = await answer().catch((error: unknown) => {
    if (error instanceof Refusal) return toRefusalReply(error);
    throw error;
  });
  return new Response(body.length === 0 || BODILESS.includes(status) ? null : new Uint8Array(body), {
    status,
    headers,
  });
}
