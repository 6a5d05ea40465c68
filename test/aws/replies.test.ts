import { BatchGetItemCommand, BatchWriteItemCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import {
  AbortMultipartUploadCommand,
  CreateMultipartUploadCommand,
  S3Client,
  UploadPartCommand,
} from "@aws-sdk/client-s3";
import {
  CreateScheduleCommand,
  GetScheduleCommand,
  SchedulerClient,
  UpdateScheduleCommand,
} from "@aws-sdk/client-scheduler";
import { SendMessageBatchCommand, SQSClient } from "@aws-sdk/client-sqs";
import { SSMClient } from "@aws-sdk/client-ssm";
import { mockClient } from "aws-sdk-client-mock";
import { beforeEach, describe, expect, test } from "vitest";
import { Blobs } from "../../lib/aws/blobs.ts";
import { connectWith } from "../../lib/aws/connect.ts";
import { parameterReader } from "../../lib/aws/parameters.ts";
import { Queues } from "../../lib/aws/queues.ts";
import { Schedules } from "../../lib/aws/schedules.ts";
import { Table } from "../../lib/aws/table.ts";
import { awsError } from "../../lib/testing/service.ts";

// Replies that AWS gives and no emulator does.

const mocks = [DynamoDBClient, SQSClient, S3Client, SchedulerClient, SSMClient].map((client) => mockClient(client));
const [dynamodb, sqs, s3, scheduler] = mocks;
const connect = connectWith({ region: "us-east-1", credentials: { accessKeyId: "test", secretAccessKey: "test" } });
const pauses = [];
const pause = async (ms) => void pauses.push(ms);
const table = new Table(connect, "table", pause);
const queues = new Queues(connect, "http://queues.invalid/", pause);
const blobs = new Blobs(connect, "bucket");
const schedules = new Schedules(
  connect,
  { scheduleGroup: "group", queueArnPrefix: "arn:", schedulerRoleArn: "role" },
  pause,
);

const keys = ["a", "b", "c"].map((pk) => ({ pk, sk: "-" }));
const messages = ["a", "b", "c"].map((body) => ({ body, delaySeconds: 0 }));
const schedule = { expression: "cron(0 1 * * ? *)", timezone: "UTC", enabled: true, input: "{}" };
const inputsOf = (mock, command) => mock.commandCalls(command).map(({ args }) => args[0].input);

beforeEach(() => {
  pauses.length = 0;
  for (const mock of mocks) mock.reset();
});

describe("a batch that is answered in part", () => {
  test("of reads is finished, in the order asked for, with growing pauses", async () => {
    dynamodb.on(BatchGetItemCommand).callsFake(
      ({
        RequestItems: {
          table: { Keys },
        },
      }) => ({
        Responses: { table: Keys.slice(-1) },
        UnprocessedKeys: Keys.length > 1 ? { table: { Keys: Keys.slice(0, -1) } } : {},
      }),
    );
    expect([await table.getMany(keys), pauses]).toEqual([keys, [20, 40]]);
    expect(
      inputsOf(dynamodb, BatchGetItemCommand).map(({ RequestItems }) => RequestItems.table.ConsistentRead),
    ).toEqual([true, true, true]);
  });

  test("of deletes sends only the rest again", async () => {
    dynamodb
      .on(BatchWriteItemCommand)
      .callsFake(({ RequestItems }) => ({ UnprocessedItems: { table: RequestItems.table.slice(2) } }));
    await table.deleteMany(keys);
    const sent = inputsOf(dynamodb, BatchWriteItemCommand).map(({ RequestItems }) =>
      RequestItems.table.map(({ DeleteRequest }) => DeleteRequest.Key.pk.S),
    );
    expect(sent).toEqual([["a", "b", "c"], ["c"]]);
  });

  test("for good is an error, not items that are missing", async () => {
    dynamodb.on(BatchGetItemCommand).callsFake(({ RequestItems }) => ({ UnprocessedKeys: RequestItems }));
    await expect(table.getMany(keys)).rejects.toThrow("BatchGetItem left 3 entries undone after 8 tries");
  });

  test("of messages sends only the failed ones again", async () => {
    sqs
      .on(SendMessageBatchCommand)
      .resolvesOnce({ Failed: [{ Id: "1", Code: "InternalError", SenderFault: false }] })
      .resolves({});
    expect(await queues.send("queue", messages)).toBe(true);
    const sent = inputsOf(sqs, SendMessageBatchCommand).map(({ Entries }) =>
      Entries.map(({ MessageBody }) => MessageBody),
    );
    expect(sent).toEqual([["a", "b", "c"], ["b"]]);
  });

  test("of messages is not repeated where the fault is the sender's", async () => {
    sqs
      .on(SendMessageBatchCommand)
      .resolves({ Failed: [{ Id: "1", Code: "InvalidMessageContents", SenderFault: true }] });
    await expect(queues.send("queue", messages)).rejects.toThrow(
      "SQS refused a message for queue: InvalidMessageContents",
    );
    expect(sqs.calls()).toHaveLength(1);
  });
});

describe.each(["ThrottlingException", "ExpiredTokenException"])("%s", (name) => {
  test.each(
    Object.entries({
      "an item that is missing": () => table.get(keys[0]),
      "a refused put": () => table.put(keys[0], { when: "attribute_not_exists(#pk)" }),
      "a refused update": () => table.update(keys[0], { set: { a: 1 } }),
      "a refused delete": () => table.delete(keys[0]),
      "the end of a list": () => table.all({ partition: "a" }),
      "a queue that is gone": () => queues.send("queue", messages),
      "an empty queue": () => queues.depth("queue"),
      "an empty object": () => blobs.get("key"),
      "a schedule that is gone": () => schedules.align("name", undefined),
      "a secret that is not set": () => parameterReader(connect)("name"),
    }),
  )("is never taken for %s", async (_, call) => {
    for (const mock of mocks) mock.rejects(awsError(name, "Not now"));
    await expect(call()).rejects.toMatchObject({ name });
  });

  test("half way through an upload leaves no parts behind", async () => {
    s3.on(CreateMultipartUploadCommand).resolves({ UploadId: "upload" });
    s3.on(UploadPartCommand).resolvesOnce({ ETag: "1" }).rejects(awsError(name, "Not now"));
    s3.on(AbortMultipartUploadCommand).rejects(new Error("Nor this"));
    await expect(blobs.put("key", [Buffer.alloc(9 * 2 ** 20)], "text/plain")).rejects.toMatchObject({ name });
    expect(inputsOf(s3, AbortMultipartUploadCommand)).toEqual([{ Bucket: "bucket", Key: "key", UploadId: "upload" }]);
  });
});

test("a schedule that another writer made first is updated", async () => {
  scheduler
    .on(GetScheduleCommand)
    .rejectsOnce(awsError("ResourceNotFoundException", "None"))
    .resolves({ State: "DISABLED" });
  scheduler.on(CreateScheduleCommand).rejects(awsError("ConflictException", "It exists"));
  expect(await schedules.align("name", schedule)).toBe(true);
  expect(inputsOf(scheduler, UpdateScheduleCommand)).toMatchObject([{ Name: "name", State: "ENABLED" }]);
});
