import { createHash } from "node:crypto";
import { type CfnResource, NestedStack } from "aws-cdk-lib";
import type { Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import { Construct } from "constructs";
import { functionQueue } from "../lib/aws/queue-definition.ts";
import type { FunctionSummary } from "../lib/rules/catalog.ts";
import { addLambda, type Platform } from "./lambdas.ts";
import type { LambdaProps } from "./props.ts";
import { consume, type Queues } from "./queues.ts";
import { validateNested } from "./validate-nested.ts";

// A stack holds 500 resources and a function takes 6, so functions are spread over nested stacks. Changing this
// number would move functions, and a queue cannot be made in one stack while another still holds its name.
const SHARDS = 8;

/** By the name alone, so that adding or removing a function moves no other. */
function shardOf(name: string): number {
  return createHash("sha256").update(name).digest().readUInt8(0) % SHARDS;
}

/** A queue and a Lambda for each function that has a `run`. */
export class Workers extends Construct {
  readonly lambdas = new Map<string, LambdaFunction>();
  readonly #shards = new Map<number, NestedStack>();
  readonly #platform: Platform;
  readonly #queues: Queues;

  constructor(scope: Construct, id: string, platform: Platform, queues: Queues) {
    super(scope, id);
    this.#platform = platform;
    this.#queues = queues;
    validateNested(this, () => [...this.#shards.values()]);
  }

  add(summary: FunctionSummary, bundle: string, props: LambdaProps): void {
    const number = shardOf(summary.name);
    const shard = this.#shards.get(number) ?? new NestedStack(this, `Shard${number}`);
    this.#shards.set(number, shard);

    // CDK leaves the id "Default" out of logical ids, and a stack has children of its own: hence the prefix.
    const scope = new Construct(shard, `Fn-${summary.name}`);
    const definition = functionQueue(summary);
    const lambda = addLambda(scope, this.#platform, {
      ...props,
      title: `function ${summary.name}`,
      bundle,
      memoryMb: summary.memoryMb,
      timeoutSeconds: definition.timeoutSeconds,
      policies: summary.secrets ? [] : [this.#platform.access.secrets],
    });
    lambda.addToRolePolicy(this.#platform.access.workerLimits);
    consume(lambda, this.#queues.add(scope, "Queue", definition), definition);
    this.lambdas.set(summary.name, lambda);
  }

  /** To depend on, for whatever must not hear of a function before its queue exists. */
  get stacks(): CfnResource[] {
    return [...this.#shards.values()].flatMap(({ nestedStackResource }) => nestedStackResource ?? []);
  }
}
