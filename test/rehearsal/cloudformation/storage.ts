import { CreateTableCommand, DeleteTableCommand, waitUntilTableExists } from "@aws-sdk/client-dynamodb";
import { CreateBucketCommand, DeleteBucketCommand } from "@aws-sdk/client-s3";
import { CreateQueueCommand, DeleteQueueCommand, SetQueueAttributesCommand } from "@aws-sdk/client-sqs";
import { arnOf, onEmulator, queueUrlOf } from "../aws/account.ts";
import type { Cloud } from "../aws/cloud.ts";
import type { Provider } from "./stack.ts";

export function storage({
  clients,
  queues,
  buckets,
  ttlAttributes,
  protectedTables,
  parameters,
}: Cloud): Record<string, Provider> {
  return {
    "AWS::DynamoDB::Table": {
      knows: [
        ...["AttributeDefinitions", "KeySchema", "GlobalSecondaryIndexes", "BillingMode", "TimeToLiveSpecification"],
        ...["DeletionProtectionEnabled", "PointInTimeRecoverySpecification"],
      ],
      async put({ TimeToLiveSpecification: ttl, ...definition }, TableName) {
        const client = clients.dynamodb;
        await client.send(new CreateTableCommand({ ...definition, TableName }));
        await waitUntilTableExists({ client, minDelay: 0.02, maxDelay: 0.1, maxWaitTime: 30 }, { TableName });
        if (ttl?.Enabled) ttlAttributes.set(TableName, ttl.AttributeName);
        if (definition.DeletionProtectionEnabled) protectedTables.add(TableName);
        const remove = () => {
          if (protectedTables.has(TableName)) throw new Error(`${TableName} is protected against deletion`);
          return client.send(new DeleteTableCommand({ TableName }));
        };
        return { ref: TableName, attributes: { Arn: arnOf("dynamodb", `table/${TableName}`) }, remove };
      },
    },

    "AWS::S3::Bucket": {
      knows: [
        ...["BucketEncryption", "CorsConfiguration", "LifecycleConfiguration", "PublicAccessBlockConfiguration"],
        "VersioningConfiguration",
      ],
      async put({ CorsConfiguration, VersioningConfiguration }, name, before) {
        const Bucket = name.toLowerCase();
        buckets.set(Bucket, {
          corsOrigins: CorsConfiguration?.CorsRules.flatMap(({ AllowedOrigins }) => AllowedOrigins) ?? [],
          isVersioned: VersioningConfiguration?.Status === "Enabled",
          deleteMarkers: buckets.get(Bucket)?.deleteMarkers ?? new Map(),
        });
        if (!before) await clients.s3.send(new CreateBucketCommand({ Bucket }));
        const remove = () => clients.s3.send(new DeleteBucketCommand({ Bucket }));
        return { ref: Bucket, attributes: { Arn: arnOf("s3", Bucket) }, remove };
      },
    },

    "AWS::SQS::Queue": {
      knows: ["QueueName", "VisibilityTimeout", "RedrivePolicy", "MessageRetentionPeriod", "SqsManagedSseEnabled"],
      async put({ QueueName, VisibilityTimeout = 30, RedrivePolicy }, _, before) {
        const arn = arnOf("sqs", QueueName);
        if (!/^[\w-]{1,80}$/.test(QueueName)) throw new Error(`${QueueName} is no name for a queue`);
        if (!before && queues.has(arn)) throw new Error(`${QueueName} already exists`);
        const { QueueUrl } = await clients.sqs.send(new CreateQueueCommand({ QueueName }));
        const Attributes: Record<string, string> = { VisibilityTimeout: String(VisibilityTimeout) };
        if (RedrivePolicy) {
          const deadLetterTargetArn = onEmulator(RedrivePolicy.deadLetterTargetArn);
          Attributes.RedrivePolicy = JSON.stringify({ ...RedrivePolicy, deadLetterTargetArn });
        }
        await clients.sqs.send(new SetQueueAttributesCommand({ QueueUrl, Attributes }));
        queues.set(arn, { name: QueueName, url: QueueUrl, visibilitySeconds: VisibilityTimeout });
        const remove = () => queues.delete(arn) && clients.sqs.send(new DeleteQueueCommand({ QueueUrl }));
        return { ref: queueUrlOf(QueueName), attributes: { Arn: arn, QueueName }, remove };
      },
    },

    "AWS::Logs::LogGroup": {
      knows: ["RetentionInDays"],
      put: (_, name) => ({ ref: name, attributes: { Arn: arnOf("logs", `log-group:${name}:*`) } }),
    },

    "AWS::SSM::Parameter": {
      knows: ["Name", "Value", "Type", "Tier", "Description"],
      put({ Name, Value }) {
        parameters.set(Name, { value: Value });
        return { ref: Name, remove: () => parameters.delete(Name) };
      },
    },
  };
}
