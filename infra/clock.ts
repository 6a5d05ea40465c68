import type { Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import { Construct } from "constructs";
import { clockQueue } from "../lib/aws/queue-definition.ts";
import { MAX_WORKERS } from "../lib/rules/catalog.ts";
import { allow } from "./access.ts";
import type { Data } from "./data.ts";
import { addLambda, type Platform } from "./lambdas.ts";
import { consume, type Queues } from "./queues.ts";

interface ClockProps {
  platform: Platform;
  bundle: string;
  queues: Queues;
  data: Data;
  reserved?: number;
}

/** Takes ticks, sweeps, sends notifications and deletes what has passed its retention. It runs none of your code. */
export class Clock extends Construct {
  readonly lambda: LambdaFunction;

  constructor(scope: Construct, id: string, { platform, bundle, queues, data, reserved }: ClockProps) {
    super(scope, id);
    this.lambda = addLambda(this, platform, {
      title: "clock",
      bundle,
      reserved,
      memoryMb: 512,
      timeoutSeconds: clockQueue.timeoutSeconds,
      policies: [platform.access.schedules, platform.access.secrets],
    });
    this.lambda.addToRolePolicy(allow("dynamodb", ["BatchWriteItem"], data.table.tableArn));
    // A reserve is a ceiling too, and a batch that is throttled at it stays invisible for minutes.
    const maxWorkers = reserved && Math.min(reserved, MAX_WORKERS.most);
    consume(this.lambda, queues.clock, { ...clockQueue, maxWorkers });
  }
}
