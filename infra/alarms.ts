import { Duration } from "aws-cdk-lib";
import {
  Alarm,
  type AlarmProps,
  ComparisonOperator,
  Metric,
  Stats,
  TreatMissingData,
} from "aws-cdk-lib/aws-cloudwatch";
import type { Queue } from "aws-cdk-lib/aws-sqs";
import { Construct } from "constructs";
import { AWS_EVENTS_DEAD_LETTER_QUEUE, DEAD_LETTER_QUEUE } from "../lib/aws/queue-definition.ts";
import type { Metric as MetricName } from "../lib/engine/engine.ts";
import { namesOf } from "./names.ts";
import type { Queues } from "./queues.ts";

const period = Duration.minutes(1);
const BACKLOG_MINUTES = 15;
const SILENT_MINUTES = 5;

interface AlarmsProps {
  environment: string;
  queues: Queues;
  /** Where a function listens for AWS's events. */
  deadEvents?: Queue;
}

/** Three alarms, however many functions there are, and one for AWS's events. */
export class Alarms extends Construct {
  readonly all: Alarm[];

  constructor(scope: Construct, id: string, { environment, queues, deadEvents }: AlarmsProps) {
    super(scope, id);
    const measured = (metricName: MetricName, statistic: string): Metric =>
      new Metric({ namespace: "Cog", metricName, dimensionsMap: { Environment: environment }, statistic, period });
    const anyIn = (queue: Queue): AlarmProps => ({
      metric: queue.metricApproximateNumberOfMessagesVisible({ period }),
      threshold: 1,
      evaluationPeriods: 1,
      treatMissingData: TreatMissingData.IGNORE,
    });
    const { queuePrefix } = namesOf(environment);

    this.all = [
      new Alarm(this, "DeadLetters", {
        alarmName: `cog-${environment}-dead-letters`,
        alarmDescription:
          "A message could not be handled: a Lambda fails as it starts, is throttled or lacks a grant. " +
          `No run is lost. Read the logs, mend the cause, then purge the queue ${queuePrefix}${DEAD_LETTER_QUEUE}.`,
        ...anyIn(queues.deadLetters),
      }),
      new Alarm(this, "OldBacklog", {
        alarmName: `cog-${environment}-old-backlog`,
        alarmDescription:
          `A run has been queued for over ${BACKLOG_MINUTES} minutes. ` +
          "`cog functions` shows each backlog; check the account's Lambda concurrency too.",
        metric: measured("OldestQueuedSeconds", Stats.MAXIMUM),
        threshold: BACKLOG_MINUTES * 60,
        // A sweep can be most of a minute late, which leaves a period empty.
        evaluationPeriods: 5,
        datapointsToAlarm: 3,
        treatMissingData: TreatMissingData.NOT_BREACHING,
      }),
      new Alarm(this, "SilentSweeper", {
        alarmName: `cog-${environment}-silent-sweeper`,
        alarmDescription:
          `No sweep has finished for ${SILENT_MINUTES} minutes, so delayed runs, sleeps and recovery wait. ` +
          `Read the clock Lambda's logs, and check that the schedule ${namesOf(environment).sweepSchedule} is enabled.`,
        metric: measured("Sweeps", Stats.SUM),
        comparisonOperator: ComparisonOperator.LESS_THAN_THRESHOLD,
        threshold: 1,
        evaluationPeriods: SILENT_MINUTES,
        treatMissingData: TreatMissingData.BREACHING,
      }),
    ];
    if (!deadEvents) return;
    const alarmDescription =
      `An AWS event has started no run, and ${queuePrefix}${AWS_EVENTS_DEAD_LETTER_QUEUE} holds its only copy, ` +
      "for 14 days. Keep it: read the clock Lambda's logs, mend the cause, then redrive that queue.";
    const alarmName = `cog-${environment}-dead-aws-events`;
    this.all.push(new Alarm(this, "DeadAwsEvents", { alarmName, alarmDescription, ...anyIn(deadEvents) }));
  }
}
