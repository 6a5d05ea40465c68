import type { Steps } from "../../function/context.ts";
import { parseDuration } from "../../rules/duration.ts";
import { timeOf } from "../../rules/ids.ts";
import { LIMITS } from "../../rules/limits.ts";
import { checkNames, checkText } from "../../rules/text.ts";
import { EVENT_KEY_LENGTH, EVENT_NAME_LENGTH } from "../../rules/triggers.ts";
import type { Attempt } from "../attempt/attempt.ts";
import { addEventWaiter, topicAt, waiterKey } from "../events/topics.ts";
import { checkWait } from "../runs/enqueue.ts";
import { insist } from "../storage/insist.ts";
import { payloadText } from "../storage/payloads.ts";
import type { Advance } from "./progress.ts";
import type { StepRecord } from "./record.ts";
import type { Replay } from "./replay.ts";

/** A wait's arguments are judged when the function first comes to it. After that, what is stored counts. */
export function sleepStep({ engine }: Attempt, known: StepRecord | undefined, endOf: (now: number) => number): Advance {
  const start = engine.time.now();
  const wakeAt = known?.wakeAt ?? checkWait(endOf(start), start);
  return async () => (wakeAt <= engine.time.now() ? { at: wakeAt, result: "null" } : { waits: { wakeAt } });
}

type EventOptions = Parameters<Steps["waitForEvent"]>[1];

function wantedBy(options: EventOptions, now: number): { wakeAt: number; event: string } {
  checkNames("step.waitForEvent", options, ["name", "key", "timeout"]);
  const { timeout = LIMITS.waitMs } = options;
  const name = checkText("name", options.name, EVENT_NAME_LENGTH);
  const key = options.key === undefined ? null : checkText("key", options.key, EVENT_KEY_LENGTH);
  return { wakeAt: checkWait(now + parseDuration(timeout), now), event: JSON.stringify({ name, key }) };
}

export function eventStep(
  { engine, lease: { run }, journal: { inbox } }: Replay,
  known: StepRecord | undefined,
  options: EventOptions,
): Advance {
  const { wakeAt = 0, event = "" } = known?.event ? known : wantedBy(options, engine.time.now());
  const topic = topicAt(event);
  const isNews = inbox.newsFromNow();

  return async (id, stored, step) => {
    const waiter = waiterKey(topic, run, id);
    const eventsFrom = await insist(engine, () => inbox.listenFrom(topic, event));
    if (stored?.status !== "waiting") await insist(engine, () => addEventWaiter(engine, waiter, run, wakeAt));
    const waits = { wakeAt, event, eventsFrom };
    if (!step.isAwaited()) return { waits, isAside: true };
    // Judged before the read, so that an event which came in time is never missed.
    const isOver = wakeAt <= engine.time.now();
    const found = await insist(engine, () => inbox.find(topic, { from: eventsFrom, until: wakeAt }, isNews, isOver));
    if (!found && !isOver) return { waits };
    const result = found ? await insist(engine, () => payloadText(engine, found.data)) : "null";
    // A waiter that is left behind expires by itself.
    return {
      at: found ? timeOf(found.id) : wakeAt,
      result,
      described: { event, eventsFrom, eventId: found?.id },
      afterwards: () => engine.table.delete(waiter).catch(() => {}),
    };
  };
}
