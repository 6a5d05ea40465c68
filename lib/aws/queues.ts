import {
  ChangeMessageVisibilityBatchCommand,
  GetQueueAttributesCommand,
  SendMessageBatchCommand,
  type SendMessageBatchRequestEntry,
  SendMessageCommand,
  SQSClient,
} from "@aws-sdk/client-sqs";
import pMap from "p-map";
import { type Connect, inChunks, type Pause, unless, untilDone } from "./connect.ts";

export interface Message {
  /** ASCII and small: ids only. */
  body: string;
  delaySeconds: number;
}

const unlessMissing = unless("QueueDoesNotExist", "AWS.SimpleQueueService.NonExistentQueue");

export class Queues {
  readonly #client: SQSClient;
  readonly #urlPrefix: string;
  readonly #pause: Pause;

  constructor(connect: Connect, urlPrefix: string, pause: Pause) {
    this.#client = connect("sqs", (options) => new SQSClient({ ...options, useQueueUrlAsEndpoint: false }));
    this.#urlPrefix = urlPrefix;
    this.#pause = pause;
  }

  /** False where there is no such queue. */
  async send(queue: string, messages: readonly Message[]): Promise<boolean> {
    const QueueUrl = this.#urlPrefix + queue;
    const entries = messages.map(({ body, delaySeconds }) => ({ MessageBody: body, DelaySeconds: delaySeconds }));
    const sendBatch = async (Entries: SendMessageBatchRequestEntry[]): Promise<SendMessageBatchRequestEntry[]> => {
      const { Failed = [] } = await this.#client.send(new SendMessageBatchCommand({ QueueUrl, Entries }));
      const ours = Failed.find(({ SenderFault }) => SenderFault);
      if (ours) throw new Error(`SQS refused a message for ${queue}: ${ours.Code}`);
      return Entries.filter(({ Id }) => Failed.some((failed) => failed.Id === Id));
    };
    const sendChunk = async ([first, ...rest]: typeof entries): Promise<void> => {
      if (!first) return;
      if (rest.length === 0) await this.#client.send(new SendMessageCommand({ QueueUrl, ...first }));
      else {
        const numbered = [first, ...rest].map((entry, at) => ({ ...entry, Id: String(at) }));
        await untilDone<SendMessageBatchRequestEntry>("SendMessageBatch", numbered, this.#pause, sendBatch);
      }
    };
    return (await pMap(inChunks(entries, 10), sendChunk, { concurrency: 8 }).catch(unlessMissing)) !== undefined;
  }

  /** Has messages that were received show again after so many seconds. One that SQS refuses keeps its visibility. */
  async showAgain(queue: string, messages: readonly { receiptHandle: string; seconds: number }[]): Promise<void> {
    const QueueUrl = this.#urlPrefix + queue;
    const entries = messages.map(({ receiptHandle, seconds }, at) => ({
      Id: String(at),
      ReceiptHandle: receiptHandle,
      VisibilityTimeout: seconds,
    }));
    await pMap(
      inChunks(entries, 10),
      (Entries) => this.#client.send(new ChangeMessageVisibilityBatchCommand({ QueueUrl, Entries })),
      { concurrency: 8 },
    );
  }

  /**
   * About how many messages are still to be dealt with, or nothing where there is no such queue. Those in flight
   * count: a Lambda that is throttled, or fails as it starts, has all its messages there.
   */
  async depth(queue: string): Promise<number | undefined> {
    const counts = await this.counts(queue);
    return counts && counts.visible + counts.inFlight;
  }

  async counts(queue: string): Promise<{ visible: number; inFlight: number } | undefined> {
    const command = new GetQueueAttributesCommand({
      QueueUrl: this.#urlPrefix + queue,
      AttributeNames: ["ApproximateNumberOfMessages", "ApproximateNumberOfMessagesNotVisible"],
    });
    const reply = await this.#client.send(command).catch(unlessMissing);
    const { ApproximateNumberOfMessages = 0, ApproximateNumberOfMessagesNotVisible = 0 } = reply?.Attributes ?? {};
    return (
      reply && { visible: Number(ApproximateNumberOfMessages), inFlight: Number(ApproximateNumberOfMessagesNotVisible) }
    );
  }
}
