import { execFile } from "node:child_process";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { ListTablesCommand } from "@aws-sdk/client-dynamodb";
import { CreateBucketCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { Target } from "../e2e/target.ts";
import { checkout, type Synthesized } from "../stack/synthesize.ts";
import { REGION } from "./aws/account.ts";
import { type Cloud, OPERATOR, startCloud } from "./aws/cloud.ts";
import type { Troubles } from "./aws/scheduler.ts";
import { compute } from "./cloudformation/compute.ts";
import { customResource } from "./cloudformation/custom-resource.ts";
import { resolve, STACK_ID } from "./cloudformation/intrinsics.ts";
import { permissions } from "./cloudformation/permissions.ts";
import { signals } from "./cloudformation/signals.ts";
import { type Json, Stack } from "./cloudformation/stack.ts";
import { storage } from "./cloudformation/storage.ts";

/** Changes a template, or one of its nested templates, before it is deployed. */
export type Edit = (template: Json) => void;

/** Makes a deploy fail when all else of it is done. */
export const failLast: Edit = ({ Resources }) => {
  if (!JSON.stringify(Resources).includes("Custom::CogWorkflows")) return;
  Resources.Last = { Type: "Something::That::Fails", DependsOn: Object.keys(Resources) };
};

/** One stack in one account of stand-ins. All that it knows of Cog is what the template and its assets say. */
export class Rehearsal {
  readonly cloud: Cloud;
  readonly stack: Stack;
  /** Published assets by key. Those of earlier deploys stay, as they do in the bootstrap bucket. */
  readonly #files = new Map<string, string>();
  #edit: Edit = () => {};

  static async start(troubles: Troubles = {}) {
    return new Rehearsal(await startCloud(troubles));
  }

  private constructor(cloud: Cloud) {
    this.cloud = cloud;
    const providers = {
      ...storage(cloud),
      ...permissions(cloud),
      ...compute(cloud, (key) => this.#files.get(key)),
      ...signals(cloud),
      "Custom::CogWorkflows": customResource(cloud, "Custom::CogWorkflows", ["Bucket", "Key", "Code", "Table"]),
      "Custom::CogTableGuard": customResource(cloud, "Custom::CogTableGuard", ["Table"]),
    };
    const templateAt = (url: string) =>
      this.#edited(JSON.parse(readFileSync(this.#files.get(url.split("/").at(-1)), "utf8")));
    const onStatus = (status: string) => cloud.stackStatuses.set(STACK_ID, status);
    this.stack = new Stack("Cog", { providers, templateAt, onStatus });
  }

  /** What `cdk deploy` does: publishes the assets, then creates or updates the stack. */
  async deploy(synthesized: Synthesized, edit: Edit = () => {}) {
    const { s3 } = this.cloud.clients;
    for (const { path, bucketName, objectKey: Key } of synthesized.assets) {
      if (this.#files.has(Key)) continue;
      this.#files.set(Key, path);
      if (statSync(path).isDirectory()) continue;
      const Bucket = resolve({ "Fn::Sub": bucketName }, (name) => name);
      await s3.send(new CreateBucketCommand({ Bucket })).catch((error) => {
        if (error.name !== "BucketAlreadyOwnedByYou") throw error;
      });
      await s3.send(new PutObjectCommand({ Bucket, Key, Body: readFileSync(path) }));
    }
    this.#edit = edit;
    await this.stack.deploy(this.#edited(synthesized.template));
  }

  /** Runs the `cog` command with an operator's credentials. */
  async cog(...args: string[]) {
    const env = {
      AWS_REGION: REGION,
      AWS_ENDPOINT_URL: this.cloud.endpoint,
      AWS_ACCESS_KEY_ID: OPERATOR,
      AWS_SECRET_ACCESS_KEY: OPERATOR,
      AWS_CONFIG_FILE: "/dev/null",
      AWS_EC2_METADATA_DISABLED: "true",
    };
    const command = [join(checkout, "lib/cli/main.ts"), ...args, "--json"];
    return JSON.parse((await promisify(execFile)(process.execPath, command, { env, cwd: checkout })).stdout);
  }

  /** Makes the first key as an operator does, and finds the API in the stack's outputs. */
  async open(environment: string) {
    const { key } = await this.cog("keys", "create", "rehearsal", "--role", "admin", "--env", environment);
    return new Target({ url: this.stack.outputs.ApiUrl, key, check: () => this.check() });
  }

  /** Each request to the resource that syncs schedule.json, as in "Create SUCCESS". */
  get syncs() {
    return this.cloud.exchanges
      .filter(({ request }) => request.ResourceType === "Custom::CogWorkflows")
      .map(({ request, response }) => `${request.RequestType} ${response.Status}`);
  }

  async tables() {
    return (await this.cloud.clients.dynamodb.send(new ListTablesCommand())).TableNames;
  }

  /** Waits until each Lambda has been idle, so that none is still at work with its earlier variables. */
  async quiet() {
    for (const lambda of this.cloud.lambdas.values()) while (lambda.isBusy) await sleep(20);
  }

  /** Throws if AWS would have refused anything so far. */
  check() {
    const faults = [...new Set(this.cloud.account.faults)];
    if (faults.length === 0) return;
    const errors = this.cloud.logs.filter((line) => line.includes('"ERROR"')).slice(-3);
    throw new Error(["The rehearsal is red:", ...faults, ...errors].join("\n"));
  }

  #edited(template: Json) {
    const copy = structuredClone(template);
    this.#edit(copy);
    return copy;
  }
}
