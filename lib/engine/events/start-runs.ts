import pMap from "p-map";
import { derivedId } from "../../rules/ids.ts";
import { isRecord } from "../../rules/json.ts";
import { fits } from "../../rules/triggers.ts";
import type { Engine } from "../engine.ts";
import { isDeleting } from "../runs/record.ts";
import { createRun, draftRun, type NewRun } from "../runs/start.ts";
import { getRun, hintsFor } from "../runs/stored.ts";
import { type Hint, type OtherMessage, offerHints } from "../storage/hints.ts";
import { payloadText } from "../storage/payloads.ts";
import type { TriggerIndex } from "../storage/triggers.ts";
import { aboutOf, runIdFor, type SentEvent } from "./record.ts";

async function startOnce(engine: Engine, request: NewRun & { id: string }): Promise<Hint[]> {
  try {
    const { run } = await createRun(engine, await draftRun(engine, request));
    // An earlier look may have died before its hint.
    return run.state.status === "queued" ? hintsFor(engine, run) : [];
  } catch (error) {
    const run = await getRun(engine, request.id);
    if (run && isDeleting(run)) return [];
    throw error;
  }
}

/** Starts one run of each function that listens for the event, and gives their names. It is safe to repeat. */
export async function startRunsFor(engine: Engine, event: SentEvent, triggers: TriggerIndex): Promise<string[]> {
  const { id, order, user, depth, data = "{}" } = event;
  const about = aboutOf(event);
  const listeners = triggers.listenersFor(about.name);
  if (listeners.length === 0) return [];
  const input = await payloadText(engine, data);
  const value = listeners.some(({ where }) => where) ? JSON.parse(input) : null;
  const names = new Set(listeners.flatMap(({ functionName, where = {} }) => (fits(value, where) ? functionName : [])));
  const start = (functionName: string): Promise<Hint[]> =>
    startOnce(engine, {
      id: runIdFor(id, functionName),
      // Just after the event, so that the run hears every later one, however long this look took to come.
      order: order + derivedId(functionName).slice(0, 8),
      functionName,
      user,
      depth,
      input,
      event: JSON.stringify({ id, ...about }),
    });
  await offerHints(engine, (await pMap(names, start, { concurrency: 10 })).flat());
  return [...names];
}

/**
 * Reads what an EventBridge rule has put in the queue of AWS events. That is data and no hint: whatever goes wrong
 * throws, so that the message stays until its run is stored.
 */
export async function startRunForAws(engine: Engine, { functionName, event }: OtherMessage): Promise<void> {
  if (typeof functionName !== "string" || !isRecord(event) || typeof event.id !== "string")
    throw new Error("A message among the AWS events is not { functionName, event } with an event's id");
  const about = { id: event.id, name: String(event["detail-type"]), key: null };
  const id = derivedId("aws", event.id, functionName);
  const request = { id, functionName, input: JSON.stringify(event), event: JSON.stringify(about) };
  await offerHints(engine, await startOnce(engine, request));
}
