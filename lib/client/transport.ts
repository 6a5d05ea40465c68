/** A refusal by the server. `code` is the HTTP status, and a 400 has `data.errors`. */
export class CogError extends Error {
  override name = "CogError";
  readonly code: number;
  readonly data: unknown;

  constructor(code: number, message: string, data: unknown = null) {
    super(message);
    this.code = code;
    this.data = data;
  }
}

export interface ClientOptions {
  url: string;
  key?: string;
  /** Of a request that is safe to repeat, after a network fault, a 5xx or a 429. 3 by default. */
  retries?: number;
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export interface RequestOptions {
  query?: Record<string, string | number | boolean | readonly string[] | null | undefined>;
  body?: unknown;
  /** Makes a POST safe to repeat. */
  idempotencyKey?: string;
  signal?: AbortSignal;
}

export type Method = "GET" | "POST" | "PUT" | "DELETE";

/** With `redirect: "manual"`, a redirect counts as a success. */
export type Send = (
  method: Method,
  path: string,
  options?: RequestOptions & { redirect?: "manual" },
) => Promise<Response>;

const PASSING = [429, 500, 502, 503, 504];

/** A server that asks for a longer wait, as in a panic, gets its refusal passed on. */
const MAX_WAIT_MS = 30_000;

async function refusalOf(response: Response): Promise<CogError> {
  const { message = `The server answered ${response.status}`, data } = Object(
    await response.json().catch(() => undefined),
  );
  return new CogError(response.status, message, data);
}

/** Sends a request, and repeats it where that is safe. Gives a successful response or throws. */
export function sender({
  url,
  key,
  retries = 3,
  fetch: send = (...request) => fetch(...request),
}: ClientOptions): Send {
  if (!URL.canParse(url) || !/^https?:/i.test(url))
    throw new TypeError(`The url must begin with http:// or https://, found ${JSON.stringify(url)}`);
  return async (method, path, { query = {}, body, idempotencyKey, signal, redirect } = {}) => {
    // API Gateway would cut the path there, and so act on another name.
    if (/^[^?]*%(2F|3F)/i.test(path)) throw new CogError(400, 'A name or id cannot hold "/" or "?"');
    const target = new URL(url.replace(/\/+$/, "") + path);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined && value !== null) target.searchParams.set(name, String(value));
    const headers = {
      ...(key && { authorization: `Bearer ${key}` }),
      ...(idempotencyKey && { "idempotency-key": idempotencyKey }),
      ...(body !== undefined && { "content-type": "application/json" }),
    };
    const init = { method, headers, body: JSON.stringify(body), signal, ...(redirect && { redirect }) };
    const isRepeatable = method === "GET" || method === "PUT" || idempotencyKey !== undefined;
    for (let tries = 0; ; tries++) {
      let waitMs = 200 * 2 ** tries * (1 + Math.random());
      try {
        const response = await send(target.href, init);
        // A browser shows a redirect as status 0.
        if (response.ok || (redirect && response.status < 400)) return response;
        waitMs = 1000 * Number(response.headers.get("retry-after")) || waitMs;
        throw await refusalOf(response);
      } catch (error) {
        const code = error instanceof CogError ? error.code : undefined;
        const mayPass = code === 429 || (isRepeatable && (code === undefined || PASSING.includes(code)));
        if (!mayPass || tries >= retries || waitMs > MAX_WAIT_MS || signal?.aborted) throw error;
      }
      await new Promise((resolve) => setTimeout(resolve, waitMs));
    }
  };
}

/**
 * Gets bytes that the server may keep in S3. A browser that follows a redirect from one foreign origin to another
 * sends `Origin: null`, which the bucket refuses, so there the link is asked for and fetched by itself.
 */
export async function download(options: ClientOptions, path: string, signal?: AbortSignal): Promise<Response> {
  const send = sender(options);
  const response = await send("GET", path, { signal, redirect: "manual" });
  if (response.ok) return response;
  if (response.type !== "opaqueredirect") return send("GET", path, { signal });
  const { data } = await (await send("GET", path, { query: { link: true }, signal })).json();
  return sender({ ...options, url: data.url, key: undefined })("GET", "", { signal });
}
