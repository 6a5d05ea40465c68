import { Refusal } from "../rules/refusal.ts";
import type { Emulators, Endpoints } from "./emulators.ts";
import { createResources, type Resources } from "./resources.ts";
import { startTicker, type Ticker } from "./ticker.ts";

/** The AWS that local mode runs on. */
export interface Services {
  endpoints: Endpoints & { scheduler: string };
  resources: Resources;
  ticker: Ticker;
  /** Only Cog's own emulators have it. */
  allowOrigins?: Emulators["allowOrigins"];
}

interface Options {
  dataDir: string;
  /** Cog's own emulators, or the URL of one that serves everything. */
  on: Emulators | string;
  say(text: string): void;
}

export async function startServices({ dataDir, on, say }: Options): Promise<Services> {
  if (typeof on !== "string") {
    const [resources, ticker] = await Promise.all([createResources(on.endpoints), startTicker(dataDir)]);
    return { endpoints: { ...on.endpoints, scheduler: ticker.url }, resources, ticker, allowOrigins: on.allowOrigins };
  }
  const endpoints = { dynamodb: on, sqs: on, s3: on };
  const resources = await createResources(endpoints).catch((error: NodeJS.ErrnoException) => {
    if (error instanceof Refusal) throw error;
    throw new Refusal(502, `Could not use DynamoDB, SQS and S3 at ${on}: ${error.message || error.code}`);
  });
  const remote = await (await import("./remote-ticker.ts")).followScheduler(on);
  if (!remote) say(`${on} has no Scheduler API, so schedules are kept in ${dataDir}`);
  const ticker = remote ?? (await startTicker(dataDir));
  return { endpoints: { ...endpoints, scheduler: ticker.url }, resources, ticker };
}
