import * as z from "zod";
import type { FunctionSummary } from "../rules/catalog.ts";
import { isRecord } from "../rules/json.ts";
import type { Route } from "./route.ts";

type Schema = Record<string, unknown>;

const json = (schema: Schema): object => ({ "application/json": { schema } });

function envelope(data: Schema): Schema {
  return {
    type: "object",
    required: ["code", "message", "data"],
    properties: { code: { type: "integer" }, message: { type: "string" }, data },
  };
}

/** The named schemas of the document. Each keeps its own `$defs`, so its references are moved to where it now stands. */
class Components {
  readonly schemas: Record<string, unknown> = {};

  add(name: string, schema: unknown): Schema {
    const $ref = `#/components/schemas/${name}`;
    const { $schema, ...rest } = isRecord(schema) ? schema : ({} as Schema);
    const move = (key: string, part: unknown): unknown =>
      key === "$ref" && typeof part === "string" && part.startsWith("#") ? $ref + part.slice(1) : part;
    this.schemas[name] = JSON.parse(JSON.stringify(rest), move);
    return { $ref };
  }
}

function toSchema(shape: z.ZodType): Schema {
  // Replies are described as inputs are, which leaves them open to new fields.
  return z.toJSONSchema(shape, { io: "input", unrepresentable: "any" });
}

function parametersOf({ path, query, startsWork }: Route): object[] {
  const inPath = [...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
    name,
    in: "path",
    required: true,
    schema: { type: "string" },
  }));
  const fields = Object.entries((query && toSchema(query).properties) ?? {});
  const inQuery = fields.map(([name, { description, ...schema }]) => ({ name, in: "query", description, schema }));
  const takesKey = (startsWork && /^\/(api|v1\/runs(\/batch)?$)/.test(path)) || path === "/v1/events";
  return [
    ...inPath,
    ...inQuery,
    ...(takesKey ? [{ name: "Idempotency-Key", in: "header", schema: { type: "string" } }] : []),
  ];
}

function accessOf({ role, takesToken }: Route): string {
  if (role === "anyone") return "Needs no key.";
  return `Needs a key with the role \`${role}\` or a higher one${takesToken ? ", or the run's token" : ""}.`;
}

function operationOf(components: Components, route: Route, own?: FunctionSummary): object {
  const operationId = [route.method.toLowerCase(), ...route.path.split(/[/:]+/).filter(Boolean)].join("_");
  const body = route.takesAnyBody ? z.unknown() : (route.describedBody ?? route.body);
  const bodySchema = own ? own.inputSchema : body && toSchema(body);
  const data = route.data && components.add(`${operationId}.data`, own?.hasRoute ? {} : toSchema(route.data));
  if (own?.outputSchema) components.add(`${own.name}.result`, own.outputSchema);
  return {
    operationId,
    summary: own?.description || route.summary,
    description: accessOf(route),
    security: route.role === "anyone" ? [] : [{ key: [] }],
    parameters: parametersOf(route),
    requestBody: body && { content: json(components.add(`${operationId}.body`, bodySchema)) },
    responses: {
      200: { description: "Success", content: data ? json(envelope(data)) : { "*/*": { schema: {} } } },
      default: {
        description: "A refusal. A 400 has `data.errors`, each with `path` and `message`",
        content: json(envelope({})),
      },
    },
  };
}

export function openApiOf(routes: readonly Route[], functions: readonly FunctionSummary[]): object {
  const components = new Components();
  const paths: Record<string, Record<string, object>> = {};
  const add = (route: Route, own?: FunctionSummary): void => {
    const path = route.path.replace(/:(\w+)/g, "{$1}");
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(components, route, own) };
  };
  for (const route of routes.filter(({ path }) => !path.startsWith("/ui"))) {
    if (route.method !== "ANY") add(route);
    if (route.path === "/hooks/:functionName")
      for (const own of functions.filter(({ webhook, isPublic }) => webhook || isPublic)) {
        const hook = { ...route, path: `/hooks/${own.name}` };
        add({ ...hook, method: "POST", takesAnyBody: true }, own);
        if (own.isPublic) add({ ...hook, method: "GET" }, own);
      }
    if (route.path === "/api/:functionName")
      for (const own of functions) add({ ...route, path: `/api/${own.name}` }, own);
  }
  return {
    openapi: "3.1.0",
    info: { title: "Cog", version: "1" },
    paths,
    components: { schemas: components.schemas, securitySchemes: { key: { type: "http", scheme: "bearer" } } },
  };
}
