import { setbackOf } from "../../aws/patience.ts";
import type { Invocation } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { awaitHint, decodeMessage } from "../storage/hints.ts";
import { follow } from "./follow.ts";
import { lookOrGiveUp } from "./give-up.ts";
import { lookAtRun } from "./look-at-run.ts";

export interface Received {
  messageId: string;
  body: string;
  receiptHandle: string;
  eventSourceARN: string;
  attributes: { ApproximateReceiveCount: string };
}

const FIRST_RETRY_SECONDS = 5;

/** Left alone, a failed message would stay hidden for six times the function's timeout. */
async function showAgainSoon(engine: Engine, messages: readonly Received[]): Promise<void> {
  const queue = messages[0]?.eventSourceARN.slice(engine.settings.queueArnPrefix.length);
  // Doubling, so that an outage of 40 minutes passes before a message's ten receives are used up.
  const waits = messages.map(({ receiptHandle, attributes }) => ({
    receiptHandle,
    seconds: FIRST_RETRY_SECONDS * 2 ** Math.min(9, Number(attributes.ApproximateReceiveCount) - 1),
  }));
  if (queue) await engine.queues.showAgain(queue, waits);
}

/** Works on a batch's messages at once. Gives the ids of those that SQS should deliver again. */
export async function readBatch(
  engine: Engine,
  messages: readonly Received[],
  read: (body: string) => Promise<void>,
): Promise<string[]> {
  const failed: string[] = [];
  const setBack: Received[] = [];
  await Promise.all(
    messages.map((message) =>
      read(message.body).catch((error: unknown) => {
        const body = message.body.slice(0, 200);
        engine.log.error("A message was not dealt with, and will come again", { body, error });
        failed.push(message.messageId);
        // Any other fault needs a person or a deploy, and its message waits as long as it can for them.
        if (setbackOf(error)) setBack.push(message);
      }),
    ),
  );
  await showAgainSoon(engine, setBack).catch((error: unknown) =>
    engine.log.warn("Failed messages were left to the sweeper", { error }),
  );
  return messages.map(({ messageId }) => messageId).filter((id) => failed.includes(id));
}

/** What a function's worker does with one message. */
export async function readAsWorker(engine: Engine, invocation: Invocation, body: string): Promise<void> {
  const hint = decodeMessage(body);
  if (!(await awaitHint(engine, { ...hint, queue: invocation.definition.name }))) return;
  await lookOrGiveUp(engine, hint, async () =>
    follow(engine, await lookAtRun(engine, hint, invocation), invocation.deadline),
  );
}
