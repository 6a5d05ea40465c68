import { Stack } from "aws-cdk-lib";
import { Effect, ManagedPolicy, PolicyStatement } from "aws-cdk-lib/aws-iam";
import { Construct } from "constructs";
import type { Data } from "./data.ts";
import { except } from "./exceptions.ts";
import type { Queues } from "./queues.ts";
import type { Schedules } from "./schedules.ts";

interface AccessProps {
  data: Data;
  queues: Queues;
  schedules: Schedules;
  secretPath: string;
}

export function allow(service: string, actions: string[], ...resources: string[]): PolicyStatement {
  return new PolicyStatement({ actions: actions.map((action) => `${service}:${action}`), resources });
}

/** By partition key: API keys with their use and rates, runs' tokens, pauses and panic, triggers, and the sweeper's place. */
const NOT_FOR_WORKERS = ["keys", "usage#*", "rate#*", "token#*", "flags", "triggers", "sweeper"];

// More than Cog grants, so that `table.grantReadWriteData` opens no other way.
const WRITES = [
  "PutItem",
  "UpdateItem",
  "DeleteItem",
  "BatchWriteItem",
  "PartiQLInsert",
  "PartiQLUpdate",
  "PartiQLDelete",
];

/** What Cog's own code may do. Each is one policy that roles share, so a role's own holds only what you grant it. */
export class Access extends Construct {
  /** For every Lambda. */
  readonly engine: ManagedPolicy;
  readonly secrets: ManagedPolicy;
  readonly schedules: ManagedPolicy;
  /** For every worker: what no function has any business writing. */
  readonly workerLimits: PolicyStatement;

  constructor(scope: Construct, id: string, { data, queues, schedules, secretPath }: AccessProps) {
    super(scope, id);
    const { table, bucket, logs } = data;

    this.engine = new ManagedPolicy(this, "Engine", {
      statements: [
        allow("dynamodb", ["GetItem", "BatchGetItem", "PutItem", "UpdateItem", "DeleteItem", "Query"], table.tableArn),
        allow("dynamodb", ["Query"], `${table.tableArn}/index/*`),
        allow("s3", ["GetObject", "PutObject", "DeleteObject", "AbortMultipartUpload"], bucket.arnForObjects("*")),
        // Also what makes a missing object a 404, not a 403.
        allow("s3", ["ListBucket"], bucket.bucketArn),
        allow("sqs", ["SendMessage", "GetQueueAttributes"], `${queues.arnPrefix}*`),
        allow("logs", ["CreateLogStream", "PutLogEvents"], logs.logGroupArn),
      ],
    });
    except(
      this.engine,
      "IAM5",
      "Wildcards cover this environment's indexes, objects and queues: any run may start any function.",
    );

    const secrets = Stack.of(this).formatArn({ service: "ssm", resource: `parameter${secretPath}*` });
    this.secrets = new ManagedPolicy(this, "Secrets", { statements: [allow("ssm", ["GetParameter"], secrets)] });
    except(this.secrets, "IAM5", "Secrets are named at run time, under this environment's own path.");

    this.workerLimits = new PolicyStatement({
      effect: Effect.DENY,
      actions: WRITES.map((action) => `dynamodb:${action}`),
      resources: [table.tableArn],
      conditions: { "ForAnyValue:StringLike": { "dynamodb:LeadingKeys": NOT_FOR_WORKERS } },
    });

    const passRole = allow("iam", ["PassRole"], schedules.role.roleArn);
    passRole.addCondition("StringEquals", { "iam:PassedToService": "scheduler.amazonaws.com" });
    this.schedules = new ManagedPolicy(this, "Schedules", {
      statements: [
        allow(
          "scheduler",
          ["GetSchedule", "CreateSchedule", "UpdateSchedule", "DeleteSchedule"],
          schedules.scheduleArns,
        ),
        passRole,
      ],
    });
    except(this.schedules, "IAM5", "Schedules are named at run time, in this environment's own group.");
  }
}
