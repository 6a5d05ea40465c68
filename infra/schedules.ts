import { ArnFormat, RemovalPolicy, Stack } from "aws-cdk-lib";
import { PolicyDocument, PolicyStatement, Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { CfnSchedule, CfnScheduleGroup } from "aws-cdk-lib/aws-scheduler";
import { Construct } from "constructs";
import { SWEEP_MESSAGE } from "../lib/aws/queue-definition.ts";
import type { Names } from "./names.ts";
import type { Queues } from "./queues.ts";

/** The group that holds each workflow's schedule, the role that they all tick with, and the sweeper's own. */
export class Schedules extends Construct {
  readonly role: Role;
  /** Matches every schedule of the group. */
  readonly scheduleArns: string;

  constructor(scope: Construct, id: string, { names, queues }: { names: Names; queues: Queues }) {
    super(scope, id);
    const groupName = names.scheduleGroup;
    const stack = Stack.of(this);
    const arnOf = (resource: string, resourceName: string): string =>
      stack.formatArn({ service: "scheduler", resource, resourceName, arnFormat: ArnFormat.SLASH_RESOURCE_NAME });
    this.scheduleArns = arnOf("schedule", `${groupName}/*`);

    // Deleting the group deletes its schedules, also those that were made at run time.
    const group = new CfnScheduleGroup(this, "Group", { name: groupName });
    group.applyRemovalPolicy(RemovalPolicy.DESTROY);

    const send = new PolicyStatement({
      actions: ["sqs:SendMessage"],
      resources: [queues.clock.queueArn, queues.deadLetters.queueArn],
    });
    this.role = new Role(this, "Role", {
      assumedBy: new ServicePrincipal("scheduler.amazonaws.com", {
        // Scheduler presents the group's ARN, never a schedule's.
        conditions: {
          StringEquals: { "aws:SourceAccount": stack.account, "aws:SourceArn": arnOf("schedule-group", groupName) },
        },
      }),
      inlinePolicies: { Tick: new PolicyDocument({ statements: [send] }) },
    });

    new CfnSchedule(this, "Sweep", {
      name: names.sweepSchedule,
      groupName: group.ref,
      // A rate, unlike a cron, fires as soon as it is created, so a new stack is healthy at once.
      scheduleExpression: "rate(1 minute)",
      flexibleTimeWindow: { mode: "OFF" },
      target: {
        arn: queues.clock.queueArn,
        roleArn: this.role.roleArn,
        input: SWEEP_MESSAGE,
        // The next sweep does whatever a lost one would have done.
        retryPolicy: { maximumEventAgeInSeconds: 60, maximumRetryAttempts: 2 },
      },
    });
  }
}
