import { setTimeout as sleep } from "node:timers/promises";
import { CreateTableCommand, DescribeTableCommand, DynamoDBClient, ScanCommand } from "@aws-sdk/client-dynamodb";
import { CreateBucketCommand, S3Client } from "@aws-sdk/client-s3";
import {
  CreateQueueCommand,
  DeleteQueueCommand,
  GetQueueAttributesCommand,
  ListQueuesCommand,
  SetQueueAttributesCommand,
  SQSClient,
} from "@aws-sdk/client-sqs";
import { unless } from "../aws/connect.ts";
import { DEAD_LETTER_QUEUE, type QueueDefinition } from "../aws/queue-definition.ts";
import { createTableInput, INDEXES } from "../aws/table-definition.ts";
import { Refusal } from "../rules/refusal.ts";
import type { Endpoints } from "./emulators.ts";
import { CREDENTIALS, REGION } from "./variables.ts";

export const RESOURCE_NAME = "cog-local";
const QUEUE_PREFIX = `${RESOURCE_NAME}_`;
const SMALL_TABLE_ITEMS = 1000;

/** Settings that the shell or ~/.aws could otherwise change. */
export const CLIENT_OPTIONS = {
  region: REGION,
  credentials: CREDENTIALS,
  useFipsEndpoint: false,
  useDualstackEndpoint: false,
};

async function createTable(client: DynamoDBClient): Promise<void> {
  await client.send(new CreateTableCommand(createTableInput(RESOURCE_NAME))).catch(unless("ResourceInUseException"));
  for (let tries = 0; tries < 500; tries++) {
    const { Table } = await client.send(new DescribeTableCommand({ TableName: RESOURCE_NAME }));
    const missing = Object.keys(INDEXES).find(
      (name) => !Table?.GlobalSecondaryIndexes?.some(({ IndexName }) => IndexName === name),
    );
    if (missing)
      throw new Refusal(
        409,
        `The table ${RESOURCE_NAME} was made by another version of Cog: it has no index "${missing}". Delete the local data to start afresh.`,
      );
    if (Table?.TableStatus === "ACTIVE") return;
    await sleep(20);
  }
  throw new Refusal(409, `The table ${RESOURCE_NAME} never became active. Delete the local data to start afresh.`);
}

/** What the stack would create, on emulators. */
export interface Resources {
  sqs: SQSClient;
  s3: S3Client;
  queueUrlPrefix: string;
  queueArnPrefix: string;
  putQueue(queue: QueueDefinition): Promise<void>;
  /** A function exists if its queue does, so the queue of one that is gone must go too. */
  keepOnlyQueues(names: readonly string[]): Promise<void>;
  isTableSmall(): Promise<boolean>;
  close(): void;
}

export async function createResources(endpoints: Endpoints): Promise<Resources> {
  const dynamodb = new DynamoDBClient({ ...CLIENT_OPTIONS, endpoint: endpoints.dynamodb });
  const s3 = new S3Client({ ...CLIENT_OPTIONS, endpoint: endpoints.s3, forcePathStyle: true });
  const sockets = { keepAlive: true, maxSockets: Number.POSITIVE_INFINITY };
  const sqs = new SQSClient({
    ...CLIENT_OPTIONS,
    endpoint: endpoints.sqs,
    useQueueUrlAsEndpoint: false,
    requestHandler: { httpAgent: sockets, httpsAgent: sockets },
  });
  const [{ QueueUrl: deadUrl = "" }] = await Promise.all([
    sqs.send(new CreateQueueCommand({ QueueName: QUEUE_PREFIX + DEAD_LETTER_QUEUE })),
    s3.send(new CreateBucketCommand({ Bucket: RESOURCE_NAME })).catch(unless("BucketAlreadyOwnedByYou")),
    createTable(dynamodb),
  ]);
  const { Attributes } = await sqs.send(
    new GetQueueAttributesCommand({ QueueUrl: deadUrl, AttributeNames: ["QueueArn"] }),
  );
  const deadArn = Attributes?.QueueArn ?? "";
  const queueUrlPrefix = deadUrl.slice(0, -DEAD_LETTER_QUEUE.length);

  return {
    sqs,
    s3,
    queueUrlPrefix,
    queueArnPrefix: deadArn.slice(0, -DEAD_LETTER_QUEUE.length),
    async putQueue({ name, visibilitySeconds, maxReceiveCount }) {
      const RedrivePolicy = JSON.stringify({ deadLetterTargetArn: deadArn, maxReceiveCount });
      const Attributes = { VisibilityTimeout: String(visibilitySeconds), RedrivePolicy };
      const QueueName = QUEUE_PREFIX + name;
      // Creating a queue that exists with other attributes is refused.
      const made = await sqs.send(new CreateQueueCommand({ QueueName, Attributes })).catch(unless("QueueNameExists"));
      if (!made) await sqs.send(new SetQueueAttributesCommand({ QueueUrl: queueUrlPrefix + name, Attributes }));
    },
    async keepOnlyQueues(names) {
      const wanted = [...names, DEAD_LETTER_QUEUE].map((name) => `/${QUEUE_PREFIX}${name}`);
      const { QueueUrls = [] } = await sqs.send(new ListQueuesCommand({ QueueNamePrefix: QUEUE_PREFIX }));
      for (const QueueUrl of QueueUrls) {
        if (!wanted.some((ending) => QueueUrl.endsWith(ending))) await sqs.send(new DeleteQueueCommand({ QueueUrl }));
      }
    },
    async isTableSmall() {
      const scan = new ScanCommand({ TableName: RESOURCE_NAME, Select: "COUNT", Limit: SMALL_TABLE_ITEMS });
      return (await dynamodb.send(scan)).LastEvaluatedKey === undefined;
    },
    close() {
      dynamodb.destroy();
      sqs.destroy();
      s3.destroy();
    },
  };
}
