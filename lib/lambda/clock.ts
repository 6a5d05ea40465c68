import { readAsClock } from "../engine/dispatch/clock.ts";
import { type QueueHandler, queueHandler } from "./queue.ts";
import { lambdaEngine } from "./runtime.ts";

const engine = lambdaEngine();

export const handler: QueueHandler = queueHandler(engine, (call, body) => readAsClock(engine, call, body));
