import type { Steps } from "../../function/context.ts";
import { parseDuration } from "../../rules/duration.ts";
import { timeOf } from "../../rules/ids.ts";
import { LIMITS } from "../../rules/limits.ts";
import { checkNames, checkText } from "../../rules/text.ts";
import type { Attempt } from "../attempt/attempt.ts";
import { addEventWaiter, findEvent, topicOf, waiterKey } from "../events/events.ts";
import { checkWait } from "../runs/enqueue.ts";
import { insist } from "../storage/insist.ts";
import { payloadText } from "../storage/payloads.ts";
import type { Advance } from "./journal.ts";
import type { Replay } from "./replay.ts";

export function sleepStep({ engine }: Attempt, endOf: (now: number) => number): Advance {
  const start = engine.clock.now();
  const wanted = checkWait(endOf(start), start);
  return async (_id, stored) => {
    const wakeAt = stored?.wakeAt ?? wanted;
    return wakeAt <= engine.clock.now() ? { at: wakeAt, result: "null" } : { waits: { wakeAt } };
  };
}

export function eventStep({ engine, lease, journal }: Replay, options: Parameters<Steps["waitForEvent"]>[1]): Advance {
  const { run } = lease;
  checkNames("step.waitForEvent", options, ["name", "key", "timeout"]);
  const { timeout = LIMITS.waitMs } = options;
  const wanted = {
    name: checkText("name", options.name, 256),
    key: options.key === undefined ? null : checkText("key", options.key, 1024),
  };
  const start = engine.clock.now();
  const wantedEnd = checkWait(start + parseDuration(timeout), start);
  // Waits side by side get the same event. One that begins after an event was given gets the next.
  const seenBefore = journal.seenEvents.size;
  const isNews = (eventId: string): boolean => (journal.seenEvents.get(eventId) ?? seenBefore) >= seenBefore;

  return async (id, stored) => {
    const { wakeAt = wantedEnd, event = JSON.stringify(wanted) } = stored ?? {};
    const { name, key } = JSON.parse(event);
    const topic = topicOf(name, key ?? undefined);
    const waiter = waiterKey(topic, run, id);
    if (!stored) await insist(engine, () => addEventWaiter(engine, waiter, run, wakeAt));
    // Judged before the read, so that an event which came in time is never missed.
    const isOver = wakeAt <= engine.clock.now();
    const found = await insist(engine, () => findEvent(engine, topic, run, wakeAt, isNews));
    if (!found && !isOver) return { waits: { wakeAt, event } };
    const result = found ? await insist(engine, () => payloadText(engine, found.data)) : "null";
    // A waiter that is left behind expires by itself.
    return {
      at: found ? timeOf(found.id) : wakeAt,
      result,
      described: { event, eventId: found?.id },
      afterwards: () => engine.table.delete(waiter).catch(() => {}),
    };
  };
}
