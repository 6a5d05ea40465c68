import { Duration, Stack } from "aws-cdk-lib";
import type { Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import { SqsEventSource } from "aws-cdk-lib/aws-lambda-event-sources";
import { Queue, QueueEncryption } from "aws-cdk-lib/aws-sqs";
import { Construct } from "constructs";
import { clockQueue, DEAD_LETTER_QUEUE, type QueueDefinition } from "../lib/aws/queue-definition.ts";

export const SECURE = { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true };

/** The two queues that every environment has, and the maker of each function's. */
export class Queues extends Construct {
  readonly deadLetters: Queue;
  readonly clock: Queue;
  readonly urlPrefix: string;
  readonly arnPrefix: string;
  readonly #namePrefix: string;

  constructor(scope: Construct, id: string, namePrefix: string) {
    super(scope, id);
    const stack = Stack.of(this);
    this.#namePrefix = namePrefix;
    this.urlPrefix = `https://sqs.${stack.region}.${stack.urlSuffix}/${stack.account}/${namePrefix}`;
    this.arnPrefix = stack.formatArn({ service: "sqs", resource: namePrefix });
    this.deadLetters = new Queue(this, "DeadLetters", {
      ...SECURE,
      queueName: namePrefix + DEAD_LETTER_QUEUE,
      // A message keeps its age when it moves here, so this must be longer than the other queues' 4 days.
      retentionPeriod: Duration.days(14),
    });
    this.clock = this.add(this, "Clock", clockQueue);
  }

  add(scope: Construct, id: string, definition: QueueDefinition): Queue {
    return new Queue(scope, id, {
      ...SECURE,
      queueName: this.#namePrefix + definition.name,
      visibilityTimeout: Duration.seconds(definition.visibilitySeconds),
      deadLetterQueue: { queue: this.deadLetters, maxReceiveCount: definition.maxReceiveCount },
    });
  }
}

export function consume(
  lambda: LambdaFunction,
  queue: Queue,
  { batchSize, batchWindowSeconds, maxWorkers }: QueueDefinition,
): void {
  lambda.addEventSource(
    new SqsEventSource(queue, {
      batchSize,
      maxConcurrency: maxWorkers,
      maxBatchingWindow: batchWindowSeconds > 0 ? Duration.seconds(batchWindowSeconds) : undefined,
      // Without it, a normal return deletes the failed messages too.
      reportBatchItemFailures: true,
    }),
  );
}
