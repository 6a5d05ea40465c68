import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import type { FunctionSummary } from "../rules/catalog.ts";
import type { Json } from "../rules/json.ts";
import { triggersOf } from "../rules/triggers.ts";
import type { FunctionDefinition } from "./define.ts";
import { deadlinesOf, slotsOf, timeoutMsOf } from "./options.ts";
import { workersMadeBy } from "./original.ts";

function isDefinition(value: unknown): value is FunctionDefinition {
  return Object(value).kind === "cog.function";
}

function exportsOf(module: Record<string, unknown>): unknown[] {
  return Object.values(module).flatMap((value) =>
    value === module.default ? [value, ...Object.values(Object(value))] : [value],
  );
}

/** The one function that a file in `functions/` exports. */
export function definitionOf(module: Record<string, unknown>): FunctionDefinition {
  if (isDefinition(module.default) && !module.default.queue) return module.default;
  const found = [...new Set(exportsOf(module).filter(isDefinition))];
  const [first] = found;
  if (!first)
    throw new Error(
      "exports no function. Write `export default defineFunction({ ... })`, or start the file's name with _",
    );
  if (found.length === 1) return first;

  const route = found.find(({ queue, options }) => queue && options.route);
  const worker = found.find(({ queue, options }) => queue && options.run);
  if (found.length > 2 || !route || !worker) {
    throw new Error(`exports ${found.map(({ name }) => `"${name}"`).join(" and ")}, but one file holds one function`);
  }
  if (worker.name !== route.name && worker.name !== route.queue?.name) {
    throw new Error(`its worker reads the queue "${worker.name}", but its function's queue is "${route.queue?.name}"`);
  }
  return { ...route, options: { ...route.options, run: worker.options.run } };
}

/** The same, with the worker that the original Cog's files make only when an export of theirs is called. */
export async function loadDefinition(module: Record<string, unknown>): Promise<FunctionDefinition> {
  const exported = exportsOf(module);
  const isWhole = exported.some((value) => isDefinition(value) && (!value.queue || value.options.run));
  const workers = isWhole ? [] : await workersMadeBy(exported);
  return definitionOf(workers.length > 0 ? { default: [...exported, ...workers] } : module);
}

function jsonSchemaOf(schema: StandardSchemaV1 | undefined, side: "input" | "output"): Json {
  const converter = (schema as Partial<StandardJSONSchemaV1> | undefined)?.["~standard"]?.jsonSchema;
  try {
    return (converter?.[side]({ target: "draft-2020-12", libraryOptions: { unrepresentable: "any" } }) as Json) ?? null;
  } catch {
    // A schema that has no JSON Schema form still validates; only the form and OpenAPI go without it.
    return null;
  }
}

export function summarize({ name, options }: FunctionDefinition): FunctionSummary {
  return {
    name,
    description: options.description ?? "",
    hasRun: options.run !== undefined,
    hasRoute: options.route !== undefined,
    isPublic: options.public === true,
    webhook: options.webhook && { secret: options.webhook.secret },
    triggers: triggersOf(options),
    deadlines: deadlinesOf(options),
    schedulable: options.run !== undefined && options.schedulable !== false,
    timeoutMs: timeoutMsOf(options),
    memoryMb: options.memory ?? 512,
    batch: options.batch ?? 1,
    include: options.include,
    permissions: options.permissions,
    secrets: options.secrets,
    maxWorkers: options.maxWorkers,
    slots: slotsOf(options),
    inputSchema: jsonSchemaOf(options.input, "input"),
    outputSchema: jsonSchemaOf(options.output, "output"),
  };
}
