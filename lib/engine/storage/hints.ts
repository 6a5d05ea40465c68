import { CLOCK_QUEUE } from "../../aws/queue-definition.ts";
import { FIRST_FORMAT, FORMAT_VERSION, type Key } from "../../aws/table.ts";
import type { Engine } from "../engine.ts";
import type { Item } from "./items.ts";

/** A message: "look at this item". It may be lost, late or doubled, since the item says what to do. */
export interface Hint extends Key {
  /** Not before this instant. */
  at?: number;
  /** The run was queued just now, so the worker may claim it without reading it first. */
  start?: true;
  /** The sender knows that the flags have changed, so the worker reads them afresh. */
  recheck?: true;
  /** From Scheduler, at some time in or after the minute of an occurrence. */
  tick?: true;
  /** Where to send it: a function's name; without it, the clock. */
  queue?: string;
}

/** An item, as it was just written, that needs a look next. A floor that cannot do that itself gives it back. */
export interface Look extends Key {
  kind: "run" | "group";
}

/** The sweeper sends hints for what is due this far ahead. */
export const LOOKAHEAD_MS = 120_000;

/** What is due sooner than this may be behind the sweeper already, so its writer sends the hint. */
export const ARM_MS = LOOKAHEAD_MS + 30_000;

/** `dueAt` for work that the writer is about to do itself: if it dies first, the sweeper finds that overdue. */
export function soon(engine: Engine): number {
  return engine.time.now() + 10_000;
}

/** The first instant that is sure to be left to the sweeper, with no hint from the writer. */
export function bySweeper(engine: Engine): number {
  return engine.time.now() + ARM_MS + 1000;
}

export function encodeHint({ pk, sk, at, start, recheck, tick }: Hint): string {
  return JSON.stringify({ v: FIRST_FORMAT, pk, sk, at, start, recheck, tick });
}

/** What the clock also reads: the sweep's tick, CloudWatch's alarms, and an event from AWS with its function. */
export interface OtherMessage {
  sweep?: true;
  AlarmName?: string;
  functionName?: unknown;
  event?: unknown;
}

/** Throws on what Cog did not send or cannot read yet, which so ends in the dead-letter queue. */
export function decodeMessage(body: string): Hint & OtherMessage {
  const message = JSON.parse(body);
  if (message.v > FORMAT_VERSION) throw new Error(`A message has format ${message.v}, which needs a newer Cog`);
  if (
    message.sweep ||
    message.AlarmName ||
    message.event ||
    (typeof message.pk === "string" && typeof message.sk === "string")
  )
    return message;
  throw new Error("A message is not one of Cog's");
}

const MAX_WAIT_MS = 1500;

/** Waits out the part of a second that SQS cannot. False if the hint is earlier than that and was sent again. */
export async function awaitHint(engine: Engine, hint: Hint): Promise<boolean> {
  const earlyMs = (hint.at ?? 0) - engine.time.now();
  if (earlyMs > MAX_WAIT_MS) {
    await sendHints(engine, [hint]);
    return false;
  }
  // A timer may ring a millisecond early.
  while (engine.time.now() < (hint.at ?? 0)) await engine.time.sleep((hint.at ?? 0) - engine.time.now());
  return true;
}

export function isDue(engine: Engine, { dueAt }: Pick<Item, "dueAt">): boolean {
  return dueAt !== undefined && dueAt <= engine.time.now();
}

/** Cog's own functions, whose names start with `_`, run in the clock. */
export function queueName(functionName: string | undefined): string {
  return functionName === undefined || functionName.startsWith("_") ? CLOCK_QUEUE : functionName;
}

/** A hint for a function that has no queue goes to the clock, which ends the run. */
export async function sendHints(engine: Engine, hints: readonly Hint[]): Promise<void> {
  const now = engine.time.now();
  const byQueue = Map.groupBy(hints, ({ queue }) => queueName(queue));
  await Promise.all(
    [...byQueue].map(async ([queue, ofQueue]) => {
      // SQS delays by whole seconds; the reader waits out the rest.
      const messages = ofQueue.map((hint) => ({
        body: encodeHint(hint),
        delaySeconds: Math.min(900, Math.max(0, Math.floor(((hint.at ?? now) - now) / 1000))),
      }));
      const sent = (await engine.queues.send(queue, messages)) || (await engine.queues.send(CLOCK_QUEUE, messages));
      if (!sent) throw new Error("The clock's queue does not exist");
    }),
  );
}

/** For a caller that has stored its work and must say so even if SQS is down: the sweeper makes up for it. */
export async function offerHints(engine: Engine, hints: readonly Hint[]): Promise<void> {
  await sendHints(engine, hints).catch((error: unknown) =>
    engine.log.warn("A hint was left to the sweeper", { error }),
  );
}

export function dueHint({ pk, sk, dueAt, dueQueue }: Item): Hint {
  return { pk, sk, at: dueAt, queue: dueQueue };
}

/** The hint that an item needs from its writer, if any. */
export function armingHints(engine: Engine, item: Item): Hint[] {
  return item.dueAt !== undefined && item.dueAt <= engine.time.now() + ARM_MS ? [dueHint(item)] : [];
}

export function arm(engine: Engine, item: Item): Promise<void> {
  return offerHints(engine, armingHints(engine, item));
}

/** Asks the clock to look at these now, as for work that goes on in pieces. */
export function lookAgain(engine: Engine, ...keys: Key[]): Promise<void> {
  return offerHints(
    engine,
    keys.map(({ pk, sk }) => ({ pk, sk })),
  );
}
