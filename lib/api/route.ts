import type * as z from "zod";
import type { Engine } from "../engine/engine.ts";
import type { Role } from "../engine/keys/keys.ts";
import type { WatchedRun } from "../engine/keys/tokens.ts";
import type { UsageMeter } from "../engine/keys/usage.ts";
import type { FunctionDefinition } from "../function/define.ts";
import type { FunctionSummary } from "../rules/catalog.ts";
import type { Answer, HttpEvent } from "./http.ts";

/** What the API is made of: one per process. */
export interface Services {
  engine: Engine;
  functions: readonly FunctionSummary[];
  /** Loads a function's code, on first use. Unless that is to answer the request, `options` may hold only `input`. */
  define(name: string, purpose?: { toAnswer: boolean }): Promise<FunctionDefinition>;
  usage: UsageMeter;
  routes: readonly Route[];
  dashboardDir?: string;
}

export interface Caller {
  role: Role;
  /** The user that the key is bound to. */
  user: string | null;
  keyId: string | null;
  /** For the bearer of a run's token, that run. */
  onlyRun?: WatchedRun;
}

type ParameterNames<Path> = Path extends `${string}:${infer Rest}`
  ? Rest extends `${infer Name}/${infer Tail}`
    ? Name | ParameterNames<Tail>
    : Rest
  : never;

export interface Request<Path = string, Query = unknown, Body = unknown> extends Services {
  caller: Caller;
  params: Record<ParameterNames<Path>, string>;
  query: Query;
  body: Body;
  headers: HttpEvent["headers"];
  event: HttpEvent;
}

/** One row of the table that gives routing, validation, roles and OpenAPI. */
export interface Route<
  Path extends string = string,
  Query extends z.ZodObject = z.ZodObject,
  Body extends z.ZodType = z.ZodType,
  Data extends z.ZodType = z.ZodType,
> {
  method: "GET" | "POST" | "PUT" | "DELETE" | "ANY";
  /** `:name` is one part of the path, and a last `*` any number of them. */
  path: Path;
  /** Its last parameter may hold "/". */
  takesRest?: true;
  summary: string;
  /** The lowest that may call it. */
  role: Role | "anyone";
  /** A run's token may call it too. It finds its run by `visibleRun`. */
  takesToken?: true;
  /** It affects every user, so a key that is bound to one may not call it. */
  isGlobal?: true;
  /** It is refused during a panic. */
  startsWork?: true;
  query?: Query;
  body?: Body;
  /** For OpenAPI, where the route reads its body itself so as to name every fault at once. */
  describedBody?: z.ZodType;
  /** The route reads its body itself, which may be a form. */
  takesAnyBody?: true;
  /** The reply's `data`. None where the reply is no JSON. */
  data?: Data;
  handle(request: Request<Path, z.output<Query>, z.output<Body>>): Promise<z.output<Data> | Answer>;
}

export function route<
  const Path extends string,
  Query extends z.ZodObject,
  Body extends z.ZodType,
  Data extends z.ZodType,
>(row: Route<Path, Query, Body, Data>): Route {
  return row as unknown as Route;
}

/** API Gateway has decoded the path already, so nothing is decoded here. */
export function matchPath({ path: pattern, takesRest }: Route, path: string): Record<string, string> | undefined {
  const wanted = pattern.split("/");
  const parts = (takesRest ? path : path.replace(/(?<=.)\/$/, "")).split("/");
  if (takesRest) parts.push(parts.splice(wanted.length - 1).join("/"));
  if (wanted.at(-1) === "*" ? parts.length < wanted.length - 1 : parts.length !== wanted.length) return undefined;
  const params: Record<string, string> = {};
  for (const [at, sign] of wanted.entries()) {
    const part = parts[at];
    if (sign.startsWith(":") && part) params[sign.slice(1)] = part;
    else if (sign !== part && sign !== "*") return undefined;
  }
  return params;
}
