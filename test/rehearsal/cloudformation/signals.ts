import { arnOf } from "../aws/account.ts";
import type { Cloud } from "../aws/cloud.ts";
import { ruleArnOf } from "../aws/eventbridge.ts";
import type { Provider } from "./stack.ts";

/** Schedules, rules, topics and alarms. */
export function signals({ scheduler, buses, topics, alarms }: Cloud): Record<string, Provider> {
  const { standIn } = scheduler;
  return {
    "AWS::Scheduler::ScheduleGroup": {
      knows: ["Name"],
      put({ Name }) {
        standIn.call("CreateScheduleGroup", { Name });
        return { ref: Name, remove: () => standIn.call("DeleteScheduleGroup", { Name }) };
      },
    },
    "AWS::Scheduler::Schedule": {
      knows: ["Name", "GroupName", "ScheduleExpression", "FlexibleTimeWindow", "Target"],
      put(schedule, _, before) {
        const { Name, GroupName, Target } = schedule;
        scheduler.assume(Target.RoleArn, GroupName);
        // A new name replaces the schedule.
        standIn.call(before?.ref === Name ? "UpdateSchedule" : "CreateSchedule", schedule);
        if (before && before.ref !== Name) before.remove();
        return { ref: Name, remove: () => standIn.call("DeleteSchedule", { Name, GroupName }) };
      },
    },
    "AWS::Events::Rule": {
      knows: ["Name", "Description", "EventBusName", "EventPattern", "Targets"],
      put(rule, _, before) {
        const arn = ruleArnOf(rule);
        if (!/^[\w.-]{1,64}$/.test(rule.Name)) throw new Error(`${rule.Name} is no name for a rule`);
        if (!before && buses.rules.has(arn)) throw new Error(`${rule.Name} already exists`);
        buses.rules.set(arn, rule);
        return { ref: rule.Name, remove: () => buses.rules.delete(arn) };
      },
    },
    "AWS::SNS::Topic": {
      knows: ["KmsMasterKeyId"],
      put({ KmsMasterKeyId }, name) {
        const arn = arnOf("sns", name);
        topics.keys.set(arn, KmsMasterKeyId);
        return { ref: arn, remove: () => topics.keys.delete(arn) };
      },
    },
    "AWS::SNS::Subscription": {
      knows: ["TopicArn", "Protocol", "Endpoint", "RawMessageDelivery", "FilterPolicy", "FilterPolicyScope"],
      put(subscription, name) {
        topics.subscriptions.set(name, subscription);
        return { ref: name, remove: () => topics.subscriptions.delete(name) };
      },
    },
    "AWS::CloudWatch::Alarm": {
      knows: [
        ...[
          "AlarmName",
          "AlarmDescription",
          "AlarmActions",
          "Namespace",
          "MetricName",
          "Dimensions",
          "Statistic",
          "Period",
        ],
        ...["Threshold", "ComparisonOperator", "EvaluationPeriods", "DatapointsToAlarm", "TreatMissingData"],
      ],
      put(alarm) {
        alarms.set(alarm.AlarmName, alarm);
        return { ref: alarm.AlarmName, remove: () => alarms.delete(alarm.AlarmName) };
      },
    },
  };
}
