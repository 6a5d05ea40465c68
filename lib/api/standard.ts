import { checkBytes } from "../rules/limits.ts";
import { Answer, bytesOf, type HttpEvent } from "./http.ts";

// Between the gateway's payloads and the standard Request and Response that a function's own code sees.

/** Lambda's 6 MB, less what base64 adds. */
const BODY_BYTES = 4 * 1024 * 1024;

// Without allow-same-origin a page has an origin of its own, and so cannot reach the key that the dashboard stores.
const SANDBOX = "sandbox allow-scripts allow-forms allow-popups allow-modals allow-downloads";

/** The gateway frames the body itself. A service worker with a wider scope would see the dashboard's requests. */
const WITHHELD = ["connection", "content-length", "keep-alive", "transfer-encoding", "service-worker-allowed"];

export function toRequest(event: HttpEvent): Request {
  const { rawPath, rawQueryString, cookies, headers: given, requestContext } = event;
  const { method } = requestContext.http;
  const headers = new Headers(cookies && { cookie: cookies.join("; ") });
  // Headers takes only bytes, and the gateway has decoded them.
  for (const [name, value = ""] of Object.entries(given))
    headers.set(name, /[\u0100-\uffff]/.test(value) ? Buffer.from(value).toString("latin1") : value);
  const origin = `${given["x-forwarded-proto"] === "http" ? "http" : "https"}://${given.host}`;
  const bytes = method === "GET" || method === "HEAD" ? undefined : bytesOf(event);
  const body = bytes?.length ? new Uint8Array(bytes) : undefined;
  return new Request(`${origin}${rawPath}${rawQueryString ? `?${rawQueryString}` : ""}`, { method, headers, body });
}

/** Not by `instanceof`, which would load fetch for every route. */
export function isResponse(value: unknown): value is Response {
  return Object(value)[Symbol.toStringTag] === "Response";
}

export async function fromResponse(response: Response): Promise<Answer> {
  if (response.type === "error") throw new Error("Response.error() has no status");
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    checkBytes("The body so far", size, BODY_BYTES);
    chunks.push(chunk);
  }
  // What fetch gives is unpacked already, though its header still says otherwise.
  const withheld = [...WITHHELD, "set-cookie", ...(response.url ? ["content-encoding"] : [])];
  const headers = Object.fromEntries([...response.headers].filter(([name]) => !withheld.includes(name)));
  // A browser enforces each policy of a list, so the route's own can only add to Cog's.
  const policy = [SANDBOX, headers["content-security-policy"] ?? []].flat().join(", ");
  const answer = new Answer(response.status, { ...headers, "content-security-policy": policy }, Buffer.concat(chunks));
  const cookies = response.headers.getSetCookie();
  if (cookies.length > 0) answer.result.cookies = cookies;
  return answer;
}
