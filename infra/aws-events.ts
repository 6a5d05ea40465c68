import { Duration, Stack } from "aws-cdk-lib";
import { CfnRule } from "aws-cdk-lib/aws-events";
import { PolicyStatement, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import type { Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import { Queue } from "aws-cdk-lib/aws-sqs";
import { Construct } from "constructs";
import { AWS_EVENTS_DEAD_LETTER_QUEUE, awsEventsQueue } from "../lib/aws/queue-definition.ts";
import { FORMAT_VERSION } from "../lib/aws/table.ts";
import type { FunctionSummary } from "../lib/rules/catalog.ts";
import { derivedId } from "../lib/rules/ids.ts";
import type { AwsTrigger } from "../lib/rules/triggers.ts";
import { consume, SECURE } from "./queues.ts";

interface AwsEventsProps {
  functions: readonly FunctionSummary[];
  /** Of the environment's queues, and of its rules. */
  namePrefix: string;
  clock: LambdaFunction;
  /** The most Lambdas that the queue takes at once. */
  readers: number;
}

/**
 * A function's triggers, each by a name that comes from all that it says. So a deploy never changes a rule: it makes
 * the new before it deletes the old, which leaves no gap, and an event that both send is still one run.
 */
function rulesOf({ name, triggers }: FunctionSummary): Map<string, AwsTrigger> {
  return new Map(triggers?.aws.map((each) => [derivedId(name, JSON.stringify(each.aws), each.bus ?? null), each]));
}

/** A rule for each `on: { aws }`, and the queue by which their events reach the clock. */
export class AwsEvents extends Construct {
  readonly deadLetters: Queue;
  readonly rules: CfnRule[];

  constructor(scope: Construct, id: string, { functions, namePrefix, clock, readers }: AwsEventsProps) {
    super(scope, id);
    // Unlike a hint, such a message is the only copy of its event. So it is kept as long as SQS can, and apart from
    // the dead letters that an operator may purge.
    const kept = { ...SECURE, retentionPeriod: Duration.days(14) };
    this.deadLetters = new Queue(this, "DeadLetters", {
      ...kept,
      queueName: namePrefix + AWS_EVENTS_DEAD_LETTER_QUEUE,
    });
    const queue = new Queue(this, "Queue", {
      ...kept,
      queueName: namePrefix + awsEventsQueue.name,
      visibilityTimeout: Duration.seconds(awsEventsQueue.visibilitySeconds),
      deadLetterQueue: { queue: this.deadLetters, maxReceiveCount: awsEventsQueue.maxReceiveCount },
    });
    consume(clock, queue, { ...awsEventsQueue, maxWorkers: readers });

    // By the rules' names, since a queue's policy is too small to list many. A bus other than the default is in the ARN.
    const ruleArns = [`${namePrefix}*`, `*/${namePrefix}*`].map((resourceName) =>
      Stack.of(this).formatArn({ service: "events", resource: "rule", resourceName }),
    );
    const policies = [queue, this.deadLetters].flatMap((target) => {
      const statement = new PolicyStatement({
        principals: [new ServicePrincipal("events.amazonaws.com")],
        actions: ["sqs:SendMessage"],
        resources: [target.queueArn],
        conditions: { ArnLike: { "aws:SourceArn": ruleArns } },
      });
      return target.addToResourcePolicy(statement).policyDependable ?? [];
    });

    this.rules = functions.flatMap((summary) =>
      [...rulesOf(summary)].map(([suffix, { aws, bus }]) => {
        const { name } = summary;
        const inputTemplate = `{"v":${FORMAT_VERSION},"functionName":"${name}","event":<aws.events.event.json>}`;
        const rule = new CfnRule(this, `Rule-${suffix}`, {
          name: namePrefix + suffix,
          description: `Starts the Cog function ${name}`,
          eventBusName: bus,
          eventPattern: aws,
          targets: [
            {
              id: "Cog",
              arn: queue.queueArn,
              inputTransformer: { inputTemplate },
              deadLetterConfig: { arn: this.deadLetters.queueArn },
            },
          ],
        });
        rule.node.addDependency(...policies);
        return rule;
      }),
    );
  }
}
