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
  /** The most Lambdas that the clock's own queue takes at once. */
  readers?: number;
}

/** A flood of AWS's events must leave the clock room for its other work. */
const MAX_EVENT_READERS = 50;

/**
 * How many Lambdas each of the clock's queues may take. A reserve is a ceiling too, and a batch that is throttled at
 * it stays invisible for minutes, so together they keep within it.
 */
export function shareClock(reserved: number | undefined, hasAwsEvents: boolean): { own?: number; events: number } {
  const { least, most } = MAX_WORKERS;
  const quarter = Math.floor((reserved ?? Number.POSITIVE_INFINITY) / 4);
  const events = hasAwsEvents ? Math.max(least, Math.min(MAX_EVENT_READERS, quarter)) : 0;
  if (reserved === undefined) return { events };
  if (reserved - events < least)
    throw new Error(
      `reserve.clock is ${reserved}, but must be at least ${2 * least} when a function has on: { aws }: ` +
        `the clock then reads two queues, and Lambda gives each at least ${least}`,
    );
  return { own: Math.min(reserved - events, most), events };
}

/** Takes ticks, sweeps, sends notifications and deletes what has passed its retention. It runs none of your code. */
export class Clock extends Construct {
  readonly lambda: LambdaFunction;

  constructor(scope: Construct, id: string, { platform, bundle, queues, data, reserved, readers }: ClockProps) {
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
    consume(this.lambda, queues.clock, { ...clockQueue, maxWorkers: readers });
  }
}
