import middy from "@middy/core";
import type { Context, SQSBatchResponse, SQSEvent } from "aws-lambda";
import { withTimeLeft } from "../aws/patience.ts";
import type { LambdaCall } from "../engine/attempt/lease.ts";
import { readBatch } from "../engine/dispatch/messages.ts";
import type { Engine } from "../engine/engine.ts";

export type QueueHandler = (event: SQSEvent, context: Context) => Promise<SQSBatchResponse>;

/** A handler for an SQS event source that reports the messages which failed, and only those. */
export function queueHandler(
  engine: Engine,
  read: (call: LambdaCall, body: string) => Promise<void>,
  afterwards?: (call: LambdaCall) => void,
): QueueHandler {
  const handle: QueueHandler = async ({ Records }, context) => {
    const startedAt = engine.time.now();
    const call = {
      requestId: context.awsRequestId,
      startedAt,
      deadline: startedAt + context.getRemainingTimeInMillis(),
    };
    const failed = await withTimeLeft(
      () => call.deadline - engine.time.now(),
      () => readBatch(engine, Records, (body) => read(call, body)),
    );
    afterwards?.(call);
    return { batchItemFailures: failed.map((itemIdentifier) => ({ itemIdentifier })) };
  };
  // Leases last until Lambda's own deadline, which is sure to end the process. An early answer would only freeze it.
  return middy<SQSEvent, SQSBatchResponse>({ timeoutEarlyInMillis: 0 }).handler(handle);
}
