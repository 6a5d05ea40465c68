import type { Invocation } from "../attempt/lease.ts";
import type { Engine } from "../engine.ts";
import { awaitHint, decodeMessage } from "../storage/hints.ts";
import { follow } from "./follow.ts";
import { lookAtRun } from "./look-at-run.ts";

export interface Received {
  messageId: string;
  body: string;
}

/** Works on a batch's messages at once. Gives the ids of those that SQS should deliver again. */
export async function readBatch(
  engine: Engine,
  messages: readonly Received[],
  read: (body: string) => Promise<void>,
): Promise<string[]> {
  const failed = await Promise.all(
    messages.map(({ messageId, body }) =>
      read(body).then(
        () => [],
        (error: unknown) => {
          engine.log.error("A message was not dealt with, and will come again", { body: body.slice(0, 200), error });
          return [messageId];
        },
      ),
    ),
  );
  return failed.flat();
}

/** What a function's worker does with one message. */
export async function readAsWorker(engine: Engine, invocation: Invocation, body: string): Promise<void> {
  const hint = decodeMessage(body);
  if (await awaitHint(engine, { ...hint, queue: invocation.definition.name }))
    await follow(engine, await lookAtRun(engine, hint, invocation), invocation.deadline);
}
