import type { QueueDefinition } from "../aws/queue-definition.ts";
import { Agenda } from "./agenda.ts";
import { awsError, type MemoryService } from "./service.ts";

export interface QueuedMessage {
  messageId: string;
  body: string;
  receives: number;
  /** While a reader has it: when it shows again, unless it is deleted. */
  visibleAt?: number;
}

interface Entry {
  Id?: string;
  MessageBody: string;
  DelaySeconds?: number;
  ReceiptHandle?: string;
  VisibilityTimeout?: number;
}

export interface MemoryQueue {
  definition: QueueDefinition;
  messages: Agenda<QueuedMessage>;
  /** Those that a reader has now, by id, which is also their receipt handle. */
  inFlight: Map<string, QueuedMessage>;
  /** Those of `messages` that a reader has left, by when they show again. Until then SQS counts them as in flight. */
  left: Agenda<true>;
}

/** The part of SQS that Cog uses, on the test's clock. */
export class MemoryQueues implements MemoryService {
  readonly byName = new Map<string, MemoryQueue>();
  readonly deadLetters: string[] = [];
  /** How late each copy of a message comes: none drops it, and two double it. */
  copies: (queue: string, body: string) => number[] = () => [0];
  readonly #now: () => number;
  #count = 0;

  constructor(now: () => number) {
    this.#now = now;
  }

  /** Leaves exactly these queues. Those that stay keep their messages. */
  provide(definitions: readonly QueueDefinition[]): void {
    const old = new Map(this.byName);
    this.byName.clear();
    for (const definition of definitions) {
      const queue = old.get(definition.name) ?? { messages: new Agenda(), inFlight: new Map(), left: new Agenda() };
      this.byName.set(definition.name, Object.assign(queue, { definition }) as MemoryQueue);
    }
  }

  put(queue: string, body: string, visibleAt: number): void {
    this.byName.get(queue)?.messages.add(visibleAt, { messageId: String(++this.#count), body, receives: 0 });
  }

  /** One batch of what is visible. */
  receive(queue: MemoryQueue): QueuedMessage[] {
    const now = this.#now();
    const length = Math.min(queue.definition.batchSize, queue.messages.countUpTo(now));
    const visibleAt = now + queue.definition.visibilitySeconds * 1000;
    const batch = Array.from({ length }, () => ({ ...(queue.messages.take(now) as QueuedMessage), visibleAt }));
    for (const message of batch) queue.inFlight.set(message.messageId, message);
    return batch;
  }

  /** Deletes a batch, but for the messages that its reader did not deal with: they come again when their visibility ends. */
  release(queue: MemoryQueue, batch: readonly QueuedMessage[], failed: readonly string[]): void {
    for (const { visibleAt = 0, ...message } of batch) {
      queue.inFlight.delete(message.messageId);
      if (!failed.includes(message.messageId)) continue;
      if (message.receives + 1 >= queue.definition.maxReceiveCount) this.deadLetters.push(message.body);
      else {
        queue.messages.add(visibleAt, { ...message, receives: message.receives + 1 });
        queue.left.add(visibleAt, true);
      }
    }
  }

  #attributesOf({ messages, inFlight, left }: MemoryQueue): Record<string, string> {
    const now = this.#now();
    while (left.take(now));
    const visible = messages.countUpTo(now);
    return {
      ApproximateNumberOfMessages: String(visible),
      ApproximateNumberOfMessagesNotVisible: String(inFlight.size + left.size),
      ApproximateNumberOfMessagesDelayed: String(messages.size - visible - left.size),
    };
  }

  call(operation: string, input: Entry & { QueueUrl: string; Entries?: Entry[] }): object {
    const name = input.QueueUrl.slice(input.QueueUrl.lastIndexOf("/") + 1);
    const queue = this.byName.get(name);
    if (!queue) throw awsError("QueueDoesNotExist", "The specified queue does not exist.");
    const now = this.#now();
    if (operation === "GetQueueAttributes") return { Attributes: this.#attributesOf(queue) };
    const entries = input.Entries ?? [input];
    if (entries.length > 10) throw awsError("TooManyEntriesInBatchRequest", "A batch holds at most 10 entries.");
    if (operation === "ChangeMessageVisibilityBatch") {
      for (const { ReceiptHandle = "", VisibilityTimeout = 0 } of entries)
        Object.assign(queue.inFlight.get(ReceiptHandle) ?? {}, { visibleAt: now + VisibilityTimeout * 1000 });
      return { Successful: entries.map(({ Id }) => ({ Id })), Failed: [] };
    }
    for (const { MessageBody, DelaySeconds = 0 } of entries) {
      if (!Number.isInteger(DelaySeconds) || DelaySeconds < 0 || DelaySeconds > 900)
        throw awsError("InvalidParameterValue", `DelaySeconds is ${DelaySeconds}`);
      // The reader would only wait out the rest of the second.
      const visibleAt = Math.min(
        Math.max(JSON.parse(MessageBody).at ?? 0, now + DelaySeconds * 1000),
        now + (DelaySeconds + 1) * 1000,
      );
      for (const lateMs of this.copies(name, MessageBody)) this.put(name, MessageBody, visibleAt + lateMs);
    }
    return { Successful: entries.map(({ Id }) => ({ Id })), Failed: [] };
  }
}
