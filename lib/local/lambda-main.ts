// What Lambda's runtime does in each of its processes: load the handler, and call it for each event.
import { flushCompileCache } from "node:module";
import { pathToFileURL } from "node:url";
import { keepToBundle, readOnlyWarning, unshippedWarning } from "../project/cargo/unshipped.ts";
import { dieWithParent } from "../project/child.ts";
import type { Answer, Request } from "./lambda-process.ts";

type Handler = (event: unknown, context: object) => unknown;

const tell = (answer: Answer): Promise<unknown> => new Promise((sent) => process.send?.(answer, sent));

function describe(error: unknown): { name: string; message: string } {
  const { name = "Error", message = error } = Object(error);
  return { name: String(name), message: String(message) };
}

async function load(): Promise<Handler> {
  const [, file, name = ""] = /^(.*)\.(.*)$/.exec(process.env._HANDLER ?? "") ?? [];
  const handler = (await import(pathToFileURL(`${process.env.LAMBDA_TASK_ROOT}/${file}.mjs`).href))[name];
  if (typeof handler !== "function") throw new Error(`${file}.mjs exports no function "${name}"`);
  if (handler.length > 2) throw new Error("Runtime.CallbackHandlerDeprecated: a handler may take no callback");
  return handler;
}

dieWithParent();
// Lambda ends a process over an error that nothing catches, a rejected promise included.
process.on("uncaughtException", (error) => tell({ crash: describe(error) }).then(() => process.exit(1)));

const told = new Set<string>();
function warn(message: string): void {
  if (told.has(message)) return;
  told.add(message);
  process.stdout.write(`${JSON.stringify({ level: "WARN", message })}\n`);
}

keepToBundle({
  bundle: `${process.env.LAMBDA_TASK_ROOT}`,
  project: process.cwd(),
  onUnshipped: (path) => warn(unshippedWarning(path)),
  onWritten: (path) => warn(readOnlyWarning(path)),
});
const handler = await load();

process.on("message", async ({ requestId, event, deadline }: Request) => {
  const context = {
    awsRequestId: requestId,
    functionName: process.env.AWS_LAMBDA_FUNCTION_NAME,
    functionVersion: "$LATEST",
    memoryLimitInMB: process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE,
    invokedFunctionArn: `arn:aws:lambda:${process.env.AWS_REGION}:000000000000:function:${process.env.AWS_LAMBDA_FUNCTION_NAME}`,
    getRemainingTimeInMillis: () => Math.max(0, deadline - Date.now()),
  };
  try {
    await tell({ requestId, result: await handler(event, context) });
  } catch (error) {
    await tell({ requestId, error: describe(error) });
  }
});
await tell({ ready: true });
// Node would write the cache at exit, and these processes are killed.
flushCompileCache();
