import { setTimeout as sleep } from "node:timers/promises";
// The first sync needs it, and here it loads while the project builds.
import "../aws/sdk/scheduler.ts";
import type { ClientConfig } from "../aws/connect.ts";
import { type Settings, toVariables } from "../aws/settings.ts";
import { recover } from "../engine/dispatch/recover.ts";
import { createEngine, type Engine, type Logger } from "../engine/engine.ts";
import { createKey } from "../engine/keys/keys.ts";
import { syncWorkflows } from "../engine/workflows/sync.ts";
import { DEFAULT_RETENTION, LOCAL } from "../project/environments.ts";
import { parseDuration } from "../rules/duration.ts";
import { Refusal } from "../rules/refusal.ts";
import { plural } from "../rules/text.ts";
import { Fleet } from "./fleet.ts";
import type { Journal } from "./journal.ts";
import { LastSync, syncDigestOf } from "./last-sync.ts";
import { Mirror } from "./mirror.ts";
import type { Release } from "./release.ts";
import { RESOURCE_NAME } from "./resources.ts";
import type { Services } from "./services.ts";
import { startTimers } from "./timers.ts";
import { CREDENTIALS, REGION } from "./variables.ts";

export interface DeploymentOptions {
  dir: string;
  dataDir: string;
  auth: boolean;
  inspect: boolean;
  url: string;
  services: Services;
  /** Their queues outlive this host. */
  servicesAreShared: boolean;
  journal: Journal;
}

/** How long a stop waits for runs under way. */
const GRACE_MS = 2000;
const FIRST_SWEEP_MS = 10_000;
/** Enough for a sync to take seconds. */
const MANY_WORKFLOWS = 200;

function settingsOf({ environment }: Release, { services, auth, url }: DeploymentOptions): Settings {
  const { queueUrlPrefix, queueArnPrefix } = services.resources;
  return {
    environment: LOCAL,
    tableName: RESOURCE_NAME,
    bucketName: RESOURCE_NAME,
    queueUrlPrefix,
    queueArnPrefix,
    scheduleGroup: RESOURCE_NAME,
    schedulerRoleArn: `arn:aws:iam::${queueArnPrefix.split(":")[4]}:role/${RESOURCE_NAME}`,
    retentionMs: parseDuration(environment.retention ?? DEFAULT_RETENTION),
    channels: environment.channels ?? [],
    secretVariables: environment.secretVariables,
    publicUrl: url,
    openWithoutKey: !auth,
  };
}

function loggerOf(journal: Journal): Logger {
  const asData = (_key: string, value: unknown): unknown =>
    value instanceof Error ? { name: value.name, message: value.message } : value;
  const at = (level: string) => (message: string, fields: object) =>
    journal.read("cog", JSON.stringify({ ...fields, level, message }, asData));
  return { debug: () => {}, info: at("info"), warn: at("warn"), error: at("error") };
}

/** A project at work on the emulators: locally, what the stack is on AWS. */
export class Deployment {
  readonly fleet: Fleet;
  readonly engine: Engine;
  corsOrigins: readonly string[] = [];
  readonly #options: DeploymentOptions;
  readonly #mirror: Mirror;
  readonly #lastSync: LastSync;
  #warnings = new Set<string>();
  #timers: { close(): Promise<void> } | undefined;

  constructor(first: Release, options: DeploymentOptions) {
    const { dir, dataDir, services, servicesAreShared, journal, inspect } = options;
    const { endpoints, resources } = services;
    this.#options = options;
    this.#lastSync = new LastSync(dataDir);
    this.engine = createEngine(settingsOf(first, options), {
      clientConfig: { region: REGION, credentials: CREDENTIALS, endpoints },
      log: loggerOf(journal),
      variables: first.variables,
    });
    // A long poll that outlives its host still takes a message, which would hide it from the next host.
    const pollSeconds = servicesAreShared ? 1 : 20;
    this.fleet = new Fleet({ dir, engine: this.engine, resources, journal, pollSeconds, inspect });
    this.#mirror = new Mirror({
      s3: resources.s3,
      bucket: RESOURCE_NAME,
      dataDir,
      onError: (text) => journal.say(text, "red"),
    });
    journal.onFile = (file) => this.#mirror.add(file);
  }

  /** Takes up what the last host left unfinished, before any worker runs. */
  async start(release: Release, { crashed }: { crashed: boolean }): Promise<void> {
    const { services, servicesAreShared, journal } = this.#options;
    const [isSmall] = await Promise.all([services.resources.isTableSmall(), this.#deploy(release)]);
    // A small table is soon synced, and may be a new one.
    this.#lastSync.take({ isTrusted: !crashed && !isSmall && !servicesAreShared });
    await this.#sync(release);
    // After a crash recovery scans the table. For a small one that also beats a query of each shard of the indexes.
    await recover(this.engine, { crashed: crashed || isSmall });
    this.fleet.listen();
    // /v1/health fails until the first sweep. After a long stop that has much to do, and may go on behind.
    await Promise.race([this.fleet.sweep(), sleep(FIRST_SWEEP_MS, undefined, { ref: false })]);
    this.fleet.warm(release);
    this.#timers = startTimers(this.engine, services.ticker, (error) => journal.say(String(error), "red"));
  }

  async update(release: Release): Promise<void> {
    Object.assign(this.engine.settings, settingsOf(release, this.#options));
    await this.#deploy(release);
    this.fleet.listen();
    this.fleet.warm(release);
    await this.#sync(release);
  }

  async createAdminKey(): Promise<string> {
    return (await createKey(this.engine, { name: "cog dev", role: "admin" })).key;
  }

  async close(): Promise<void> {
    await Promise.all([this.#timers?.close(), this.fleet.close(GRACE_MS)]);
    await this.#mirror.settled();
    if (!this.#options.servicesAreShared) this.#lastSync.leave();
  }

  #deploy(release: Release): Promise<void> {
    const { endpoints, allowOrigins } = this.#options.services;
    this.corsOrigins = release.environment.corsOrigins ?? [];
    allowOrigins?.(this.corsOrigins);
    const variables = { ...release.variables, ...toVariables(this.engine.settings) };
    if (release.variables.AWS_PROFILE !== undefined) {
      const everyEndpoint = { ssm: endpoints.sqs, sns: endpoints.sqs, ...endpoints };
      const config: ClientConfig = { region: REGION, credentials: CREDENTIALS, endpoints: everyEndpoint };
      return this.fleet.deploy(release, { ...variables, COG_CLIENT_CONFIG: JSON.stringify(config) });
    }
    return this.fleet.deploy(release, {
      ...variables,
      // For every other service too, so that a function's own SDK calls stay off AWS.
      AWS_ENDPOINT_URL: endpoints.sqs,
      AWS_ENDPOINT_URL_DYNAMODB: endpoints.dynamodb,
      AWS_ENDPOINT_URL_SQS: endpoints.sqs,
      AWS_ENDPOINT_URL_S3: endpoints.s3,
      AWS_ENDPOINT_URL_SCHEDULER: endpoints.scheduler,
    });
  }

  async #sync(release: Release): Promise<void> {
    const { workflows, warnings } = release;
    const { journal } = this.#options;
    for (const warning of warnings) if (!this.#warnings.has(warning)) journal.say(warning, "yellow");
    this.#warnings = new Set(warnings);
    const wanted = syncDigestOf(release);
    if (wanted === this.#lastSync.digest) return;
    this.#lastSync.digest = undefined;
    if (workflows.length >= MANY_WORKFLOWS) journal.say(`Syncing ${plural(workflows.length, "workflow")}`);
    try {
      const { created, updated, removed } = await syncWorkflows(this.engine, release, { isRedone: true });
      this.#lastSync.digest = wanted;
      const changes = Object.entries({ created, updated, removed }).filter(([, count]) => count > 0);
      if (changes.length > 0)
        journal.say(`Workflows: ${changes.map(([change, count]) => `${count} ${change}`).join(", ")}`);
    } catch (error) {
      // A name that an API workflow holds. The API has to be up for that one to be removed.
      if (!(error instanceof Refusal)) throw error;
      journal.say(`schedule.json was not applied: ${error.message}`, "red");
    }
  }
}
