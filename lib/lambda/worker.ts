import { captureLoggers } from "../engine/attempt/loggers.ts";
import { readAsWorker } from "../engine/dispatch/messages.ts";
import type { Engine } from "../engine/engine.ts";
import type { FunctionDefinition } from "../function/define.ts";
import { loadDefinition } from "../function/module.ts";
import { type QueueHandler, queueHandler } from "./queue.ts";
import { lambdaEngine } from "./runtime.ts";
import { loadSecretVariables } from "./secret-variables.ts";

const OVERRAN_EXIT_CODE = 75;

/** `load` imports the function's file, which may read secret variables at its top. */
export async function startWorker(load: () => Promise<Record<string, unknown>>): Promise<QueueHandler> {
  const engine = lambdaEngine();
  await loadSecretVariables(engine);
  captureLoggers();
  const definition = await loadDefinition(await load());
  // `cog dev --inspect` sets it, so that a run can stand at a breakpoint.
  const timeout = Number(process.env.COG_TIMEOUT_MS) || definition.options.timeout;
  return createWorkerHandler({ ...definition, options: { ...definition.options, timeout } }, engine);
}

export function createWorkerHandler(definition: FunctionDefinition, engine: Engine = lambdaEngine()): QueueHandler {
  return queueHandler(
    engine,
    (call, body) => readAsWorker(engine, Object.assign(call, { definition }), body),
    // Frozen, a function that overran would go on in the next invocation. Its outcome is recorded, so the messages
    // that come again do no harm.
    ({ overran }) => overran && process.exit(OVERRAN_EXIT_CODE),
  );
}
