import type { AsyncLocalStorage } from "node:async_hooks";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Calls } from "../rules/calls/calls.ts";
import type { Json } from "../rules/json.ts";
import type { Context, EnqueueOptions } from "./context.ts";
import { defineFunction, type FunctionDefinition, type RouteApi } from "./define.ts";
import type { Reply } from "./reply.ts";

/** The run's calls ride on `ctx` under this key, for `createIntegratedWorker` alone. */
export const CALLS = Symbol.for("cog.calls");

/** A global, since the engine and a function's bundle each have a copy of this module. */
const MADE = Symbol.for("cog.workers");
const shared = globalThis as { [MADE]?: AsyncLocalStorage<FunctionDefinition[]> };

/** What `createIntegratedFunction` gives. */
export type IntegratedFunction<Input = unknown> = FunctionDefinition<Input>;

export interface IntegratedContext {
  mqConnection: Pick<RouteApi, "enqueue">;
}

export interface IntegratedJob<Body = Json> {
  reqBody: Body;
  calls?: Calls | null;
}

export interface IntegratedQueue<Body = unknown> {
  add(
    label: string,
    job: IntegratedJob<Body>,
    options?: Omit<EnqueueOptions, "calls" | "priority">,
  ): Promise<{ id: string }>;
}

export function createIntegratedFunction<Schema extends StandardSchemaV1>(
  name: string,
  help: string,
  schema: Schema,
  answer: (context: IntegratedContext, body: StandardSchemaV1.InferOutput<Schema>) => Reply | Promise<Reply>,
  queueName: string = name,
  scheduleable = true,
): FunctionDefinition<StandardSchemaV1.InferInput<Schema>> {
  const definition = defineFunction({
    name,
    description: help,
    input: schema as StandardSchemaV1,
    schedulable: scheduleable,
    route: (body, api) => answer({ mqConnection: api }, body),
  });
  return { ...definition, queue: { name: queueName } };
}

export function createIntegratedWorker<Body = Json>(
  name: string,
  work: (job: Required<IntegratedJob<Body>>, ctx: Context) => unknown,
): FunctionDefinition<Body> {
  const definition = defineFunction({
    name,
    run: async (reqBody, ctx) => work({ reqBody: reqBody as Body, calls: await Reflect.get(ctx, CALLS)() }, ctx),
  });
  const worker = { ...definition, queue: { name } } as FunctionDefinition;
  shared[MADE]?.getStore()?.push(worker);
  return worker as FunctionDefinition<Body>;
}

/** Calls each export of the form `async () => { await createIntegratedWorker(...) }`, as the original's registry did. */
export async function workersMadeBy(exported: readonly unknown[]): Promise<FunctionDefinition[]> {
  const made: FunctionDefinition[] = [];
  for (const start of new Set(exported)) {
    if (typeof start !== "function" || start.length > 0 || !`${start}`.includes("createIntegratedWorker")) continue;
    shared[MADE] ??= new (process.getBuiltinModule("node:async_hooks").AsyncLocalStorage)();
    await shared[MADE].run(made, () => start());
  }
  return made;
}

export function getQueue<Body = unknown>(
  connection: IntegratedContext["mqConnection"],
  name: string,
): IntegratedQueue<Body> {
  return { add: (_label, { reqBody, calls }, options) => connection.enqueue(name, reqBody, { ...options, calls }) };
}
