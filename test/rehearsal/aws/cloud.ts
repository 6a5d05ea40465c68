import { DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { S3Client } from "@aws-sdk/client-s3";
import { SendMessageCommand, SQSClient } from "@aws-sdk/client-sqs";
import { startEmulators } from "../../../lib/local/emulators.ts";
import { Account, REGION } from "./account.ts";
import { cloudformation } from "./cloudformation.ts";
import { dynamodb } from "./dynamodb.ts";
import { Buses } from "./eventbridge.ts";
import { type Caller, startFront } from "./front.ts";
import type { Lambda } from "./lambda.ts";
import { type Bucket, s3 } from "./s3.ts";
import { startScheduler, type Troubles } from "./scheduler.ts";
import { type SendAs, Topics } from "./sns.ts";
import { type Queue, sqs } from "./sqs.ts";
import { type Parameter, ssm } from "./ssm.ts";

export type Cloud = Awaited<ReturnType<typeof startCloud>>;

export const OPERATOR = "operator";

/** An empty AWS account. */
export async function startCloud(troubles: Troubles) {
  const account = new Account();
  const emulators = await startEmulators();
  const { endpoints } = emulators;
  const config = { region: REGION, credentials: { accessKeyId: "aws", secretAccessKey: "aws" } };
  // These go straight to the emulators: they are AWS's own hands.
  const clients = {
    dynamodb: new DynamoDBClient({ ...config, endpoint: endpoints.dynamodb }),
    sqs: new SQSClient({ ...config, endpoint: endpoints.sqs, useQueueUrlAsEndpoint: false }),
    s3: new S3Client({ ...config, endpoint: endpoints.s3, forcePathStyle: true }),
  };

  const queues = new Map<string, Queue>();
  const buckets = new Map<string, Bucket>();
  const lineages = new Map<string, string[]>();
  const ttlAttributes = new Map<string, string>();
  const protectedTables = new Set<string>();
  const stackStatuses = new Map<string, string>();
  const parameters = new Map<string, Parameter>();
  const callers = new Map<string, Caller>([[OPERATOR, { lineage: [] }]]);

  const sendAs: SendAs = async (principal, queueArn, MessageBody, context) => {
    account.demand({ principal, action: "sqs:SendMessage", resource: queueArn, context });
    if (!queues.has(queueArn)) throw account.refuse("QueueDoesNotExist", queueArn);
    await clients.sqs.send(new SendMessageCommand({ QueueUrl: queues.get(queueArn).url, MessageBody }));
  };
  const topics = new Topics(account, sendAs);
  const scheduler = await startScheduler(account, sendAs, troubles);
  const front = await startFront(account, callers, {
    cloudformation: cloudformation(stackStatuses),
    dynamodb: dynamodb(account, endpoints.dynamodb, ttlAttributes, protectedTables),
    sqs: sqs(account, endpoints.sqs, queues, lineages),
    s3: s3(account, endpoints.s3, buckets),
    scheduler: scheduler.service,
    ssm: ssm(parameters),
    sns: topics.service,
  });

  /** What resources have started. */
  const running = new Set<{ close(): unknown }>();
  return {
    account,
    clients,
    endpoint: front.url,
    callers,
    queues,
    buckets,
    lineages,
    ttlAttributes,
    protectedTables,
    stackStatuses,
    parameters,
    topics,
    buses: new Buses(sendAs),
    scheduler,
    running,
    lambdas: new Map<string, Lambda>(),
    logs: [] as string[],
    /** Each alarm's properties, by name. */
    alarms: new Map(),
    /** Each request to a custom resource, with its response. */
    exchanges: [],
    async close() {
      await scheduler.close();
      await Promise.all([...running].map((part) => part.close()));
      front.close();
      for (const client of Object.values(clients)) client.destroy();
      await emulators.close();
    },
  };
}
