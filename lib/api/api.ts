import { UsageMeter } from "../engine/keys/usage.ts";
import { Refusal } from "../rules/refusal.ts";
import { didYouMean, quote } from "../rules/suggest.ts";
import { admitCaller } from "./access.ts";
import { toRefusal } from "./errors.ts";
import { parseQuery, parseWith } from "./faults.ts";
import { Answer, bodyOf, type HttpEvent, type HttpResult, jsonAnswer } from "./http.ts";
import { matchPath, type Route, type Services } from "./route.ts";
import { ROUTES } from "./routes/index.ts";

const COMMON_HEADERS = { "cache-control": "no-store", "x-content-type-options": "nosniff" };

function findRoute(method: string, path: string): { route: Route; params: Record<string, string> } {
  const allowed = new Set<string>();
  for (const route of ROUTES) {
    const params = matchPath(route, path);
    // Uptime checkers send HEAD. It must change nothing, and one of the original Cog's GET routes does.
    const isLook = method === "HEAD" && route.method === "GET" && route.role !== "run";
    if (params && (route.method === method || route.method === "ANY" || isLook)) return { route, params };
    if (params) allowed.add(route.method);
  }
  const allow = [...allowed].join(", ");
  if (allow) throw new Refusal(405, `${quote(path)} takes ${allow}, not ${method}`, null, { allow });
  throw new Refusal(
    404,
    `No route ${quote(path)}.${didYouMean(
      path,
      ROUTES.map((route) => route.path),
    )}`,
  );
}

async function answer(services: Services, event: HttpEvent): Promise<Answer> {
  const { method } = event.requestContext.http;
  const { headers, rawPath } = event;
  // The gateway adds the CORS headers, but hands a preflight to the Lambda. Any other OPTIONS is a public route's.
  if (method === "OPTIONS" && (headers["access-control-request-method"] || !rawPath.startsWith("/hooks/")))
    return new Answer(204, {});
  const { route, params } = findRoute(method, rawPath);
  const caller = await admitCaller(services, route, headers.authorization);
  const query = route.query ? parseQuery(route.query, event.queryStringParameters) : {};
  const given = route.body || route.describedBody ? bodyOf(event) : undefined;
  const body = route.body ? parseWith(route.body, given) : given;
  const data = await route.handle({ ...services, caller, params, query, body, headers, event });
  return data instanceof Answer ? data : jsonAnswer({ code: 200, message: "OK", data });
}

/** The whole HTTP API as one function of a request. It never throws. */
export function createApi(parts: Omit<Services, "usage" | "routes">): (event: HttpEvent) => Promise<HttpResult> {
  const services: Services = { ...parts, usage: new UsageMeter(parts.engine), routes: ROUTES };
  return async (event) => {
    const { result } = await answer(services, event).catch((error: unknown) => {
      const refusal = toRefusal(parts.engine, error);
      return jsonAnswer(refusal, refusal.headers);
    });
    const body = event.requestContext.http.method === "HEAD" ? "" : result.body;
    return { ...result, body, headers: { ...COMMON_HEADERS, ...result.headers } };
  };
}
