// The thread that emulators.ts starts.
import { subscribe } from "node:diagnostics_channel";
import { on } from "node:events";
import { mkdirSync } from "node:fs";
import type { RequestListener, Server } from "node:http";
import { join } from "node:path";
import { parentPort, workerData } from "node:worker_threads";
import dynalite from "dynalite";
import { startFauxqs } from "fauxqs";
import type { Endpoints } from "./emulators.ts";
import { LOOPBACK, listen, whyForeign } from "./loopback.ts";

const dataDir: string | undefined = workerData.dataDir;
let corsOrigins: readonly string[] = [];

function folder(name: string): string | undefined {
  if (!dataDir) return undefined;
  mkdirSync(join(dataDir, name), { recursive: true });
  return join(dataDir, name);
}

function guard(server: Server): void {
  const [serve] = server.listeners("request") as RequestListener[];
  // A client that reuses a connection just as it idles out would see a reset.
  server.keepAliveTimeout = 0;
  server.removeAllListeners("request").on("request", (request, response) => {
    // Both emulators let any page in. Only a link to a file in S3 comes from a browser.
    const isGet = request.method === "GET";
    const refusal = whyForeign(request.headers, { mayBeLinked: isGet, corsOrigins: isGet ? corsOrigins : [] });
    if (refusal) return void response.writeHead(403).end(refusal);
    serve?.(request, response);
    // dynalite throws, and so dies, when a client is killed in the middle of a request.
    if (server === table) request.removeAllListeners("error");
  });
}

interface Fastify {
  server: Server;
  listen(options: object): Promise<string>;
}

// fauxqs listens on every interface and has no option for it. This is the one way to reach its server in time.
subscribe("fastify.initialization", (message) => {
  const { fastify } = message as { fastify: Fastify };
  const listenAnywhere = fastify.listen.bind(fastify);
  fastify.listen = (options) => listenAnywhere({ ...options, host: LOOPBACK });
  guard(fastify.server);
});

const table = dynalite({ path: folder("table"), createTableMs: 0, deleteTableMs: 0, updateTableMs: 0 });
guard(table);
const tablePort = await listen(table, 0);
// Queues stay in memory: a message is only a hint, and recovery sends them anew. That is faster, and no message
// that a killed worker held stays hidden after a restart.
const queues = await startFauxqs({ port: 0, logger: false });
const bucket = await startFauxqs({ port: 0, logger: false, dataDir: folder("bucket") });

const url = (port: number): string => `http://${LOOPBACK}:${port}`;
parentPort?.postMessage({ dynamodb: url(tablePort), sqs: url(queues.port), s3: url(bucket.port) } satisfies Endpoints);

for await (const [message] of parentPort ? on(parentPort, "message") : []) {
  if (message === "close") break;
  corsOrigins = message;
}
// dynalite throws from a request that is still under way as its store closes.
process.on("uncaughtException", (error) => {
  if (error.message !== "Database is closed") throw error;
});
const tableClosed = new Promise((closed) => table.close(closed));
table.closeAllConnections();
await Promise.all([tableClosed, queues.stop(), bucket.stop()]);
process.exit();
