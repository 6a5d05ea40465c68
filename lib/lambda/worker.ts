import { readAsWorker } from "../engine/dispatch/messages.ts";
import type { FunctionDefinition } from "../function/define.ts";
import { type QueueHandler, queueHandler } from "./queue.ts";
import { lambdaEngine } from "./runtime.ts";

const OVERRAN_EXIT_CODE = 75;

export function createWorkerHandler(definition: FunctionDefinition): QueueHandler {
  const engine = lambdaEngine();
  return queueHandler(
    engine,
    (call, body) => readAsWorker(engine, Object.assign(call, { definition }), body),
    // Frozen, a function that overran would go on in the next invocation. Its outcome is recorded, so the messages
    // that come again do no harm.
    ({ overran }) => overran && process.exit(OVERRAN_EXIT_CODE),
  );
}
