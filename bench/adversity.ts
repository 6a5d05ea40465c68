import type { QueryCommandInput, QueryCommandOutput } from "@aws-sdk/client-dynamodb";
import { BEAT_KEY } from "../lib/engine/dispatch/sweep.ts";
import { BUSY_SHARDS } from "../lib/engine/storage/items.ts";
import { defineFunction } from "../lib/index.ts";
import { DAY } from "../lib/rules/duration.ts";
import { orderAt } from "../lib/rules/ids.ts";
import { awsError } from "../lib/testing/service.ts";
import type { World } from "../lib/testing/world.ts";
import { deployed, enqueue, START, until } from "./simulated.ts";

const OUTAGE_MS = 5000;

/**
 * Seconds from the end of 5 s of DynamoDB errors until the last run has succeeded.
 * The errors begin once `afterStarts` runs have started, so with calls of every kind under way.
 */
export async function measureRecovery(count: number, { sqsFailsToo = false, afterStarts = 0 } = {}): Promise<number> {
  let [starts, healsAt] = [0, 0];
  const run = (): void => {
    if (++starts === afterStarts) healsAt = world.now + OUTAGE_MS;
  };
  const { world } = deployed([defineFunction({ name: "work", timeout: "15m", run })]);
  const endedAt = new Map<string | undefined, number>();
  world.table.watchers.add((_, item) => {
    if (item?.status?.S === "succeeded" && !endedAt.has(item.pk?.S)) endedAt.set(item.pk?.S, world.now);
  });
  world.isDelivering = false;
  await enqueue(world, "work", count);
  world.isDelivering = true;
  if (afterStarts === 0) healsAt = world.now + OUTAGE_MS;
  world.intercept = ({ service }, perform) =>
    world.now < healsAt && (service === "dynamodb" || sqsFailsToo)
      ? Promise.reject(awsError("InternalServerError", "The service is down"))
      : perform();
  await until(world, () => endedAt.size === count);
  return (Math.max(...endedAt.values()) - healsAt) / 1000;
}

/** Shows `count` more runs of `functionName` in the queued list, older than any real one, and in its queue's depth. */
function fakeBacklog(world: World, functionName: string, count: number): { rowsRead: number } {
  const seen = { rowsRead: 0 };
  const perShard = Math.ceil(count / BUSY_SHARDS);
  world.intercept = async (call, perform) => {
    if (call.operation === "GetQueueAttributes" && Object(call.input).QueueUrl.endsWith(`/${functionName}`))
      return { Attributes: { ApproximateNumberOfMessages: String(count) } };
    const input = call.input as QueryCommandInput;
    const { ":partition": statusKey, ...others } = input.ExpressionAttributeValues ?? {};
    if (!statusKey?.S?.startsWith("queued#")) return perform();
    const after = input.ExclusiveStartKey?.pk?.S;
    if (after && !after.startsWith("run#fake")) return perform();
    const first = after ? Number(after.split("-").at(-1)) + 1 : 0;
    const length = Math.min(input.Limit ?? perShard, perShard - first);
    if (length === 0) return perform({ ...input, ExclusiveStartKey: undefined });
    seen.rowsRead += length;
    const keyOf = (at: number): NonNullable<QueryCommandOutput["LastEvaluatedKey"]> => ({
      pk: { S: `run#fake-${statusKey.S}-${at}` },
      sk: { S: "run" },
      statusKey,
      order: { S: orderAt(START - DAY + at) },
    });
    const isFilteredOut = input.FilterExpression && Object.values(others).some(({ S }) => S === functionName);
    const Items = Array.from({ length: isFilteredOut ? 0 : length }, (_, at) => ({
      ...keyOf(first + at),
      functionName: { S: functionName },
    }));
    return { Items, LastEvaluatedKey: keyOf(first + length - 1) };
  };
  return seen;
}

export interface LostHints {
  /** The longest that a run whose message was lost waited. */
  seconds: number;
  backlogResentPerSweep: number;
  rowsReadPerSweep: number;
}

/** Loses a message of one function every 20 s, so at every point of the sweeper's way through another's backlog. */
export async function measureLostHints(backlog: number): Promise<LostHints> {
  const waits: number[] = [];
  const other = defineFunction({ name: "other", run: (since): void => void waits.push(world.now - Number(since)) });
  const { world } = deployed([defineFunction({ name: "busy", run: () => {} }), other]);
  const seen = fakeBacklog(world, "busy", backlog);
  let [resent, sweeps] = [0, 0];
  world.table.watchers.add((_, item) => (sweeps += Number(item?.pk?.S === BEAT_KEY.pk)));
  world.queues.copies = (queue, body) => {
    if (queue === "busy") resent++;
    return queue === "busy" || JSON.parse(body).start ? [] : [0];
  };
  const LOST = 12;
  for (let lost = 0; lost < LOST; lost++) await enqueue(world, "other", 1).then(() => world.advance("20s"));
  await until(world, () => waits.length === LOST);
  return {
    seconds: Math.max(...waits) / 1000,
    backlogResentPerSweep: resent / sweeps,
    rowsReadPerSweep: seen.rowsRead / sweeps,
  };
}

/** The p99 of the time from an occurrence until its function runs, while slow runs ask for more than the account has. */
export async function measureCronLag(backlog: number, minutes: number): Promise<number> {
  const lags: number[] = [];
  const { world, client } = deployed([
    defineFunction({ name: "slow", timeout: "15m", run: () => world.sleep("5m") }),
    defineFunction({
      name: "tick",
      run: (_, { run }) => void lags.push(world.now - Number(new Date(run.scheduledFor ?? 0))),
    }),
  ]);
  await enqueue(world, "slow", backlog);
  await client.workflows.put("ticks", { cron: "*/2 * * * * *", functionName: "tick" });
  const wanted = minutes * 30;
  await until(world, () => lags.length >= wanted);
  return lags.sort((a, b) => a - b)[Math.ceil(0.99 * lags.length) - 1] ?? Number.NaN;
}
