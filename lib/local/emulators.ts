import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { CODE_CACHE } from "../project/child.ts";
import { ownModule } from "../project/package.ts";

export interface Endpoints {
  dynamodb: string;
  sqs: string;
  s3: string;
}

export interface Emulators {
  endpoints: Endpoints;
  /** Whose pages may fetch from the bucket. */
  allowOrigins(origins: readonly string[]): void;
  close(): Promise<void>;
}

/**
 * DynamoDB (dynalite), SQS and S3 (fauxqs) on 127.0.0.1. A thread keeps their work off the caller's, and cannot
 * outlive it. The table and the bucket persist in `dataDir`, if there is one.
 */
export async function startEmulators({ dataDir }: { dataDir?: string } = {}): Promise<Emulators> {
  // Without the shell's variables, whose FAUXQS_* and AWS_* would change them.
  const options = { workerData: { dataDir }, env: CODE_CACHE, execArgv: ["--no-warnings"] };
  const thread = new Worker(ownModule("local/emulators-main"), options);
  const exited = new Promise<void>((resolve) => thread.once("exit", () => resolve()));
  const [endpoints] = await once(thread, "message");
  return {
    endpoints,
    allowOrigins: (origins) => thread.postMessage(origins),
    close() {
      thread.postMessage("close");
      return exited;
    },
  };
}
