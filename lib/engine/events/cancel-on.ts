import { failure } from "../../rules/failure.ts";
import { LIMITS } from "../../rules/limits.ts";
import type { Engine } from "../engine.ts";
import { endRun, type RunChange } from "../runs/change.ts";
import type { Listening, RunRecord } from "../runs/record.ts";
import { addEventWaiter, eventsFor, listenFrom, topicOf, waiterKey } from "./topics.ts";

// A run of a function with `cancelOn` is a waiter of that event until it ends. Only its worker can work out the key.

export async function listeningFor(engine: Engine, run: RunRecord, name: string, key: string): Promise<Listening> {
  const topic = topicOf(name, key);
  return {
    name: JSON.stringify(name),
    topic: topic.pk,
    from: run.restartedAs ?? (await listenFrom(engine, topic, run)),
  };
}

export function cancelByEvent(engine: Engine, run: RunRecord, topic: string, order: string): Promise<RunChange> {
  const reason = failure("Cancelled", `The run was cancelled by the event ${run.listens?.name}`);
  return endRun(engine, run, "cancelled", reason, ({ listens }) => listens?.topic === topic && listens.from <= order);
}

/** Makes the run a waiter, and cancels it if the event has come already. */
export async function listen(engine: Engine, run: RunRecord, listens: Listening): Promise<RunChange | undefined> {
  const topic = { pk: listens.topic, overflow: [] };
  const until = engine.time.now() + LIMITS.waitMs;
  await addEventWaiter(engine, { ...waiterKey(topic, run, null), cancels: true }, run, until);
  for await (const { id } of eventsFor(engine, topic, run, listens.from))
    return cancelByEvent(engine, run, topic.pk, id);
  return undefined;
}

export async function stopListening(engine: Engine, run: RunRecord): Promise<void> {
  if (run.listens) await engine.table.delete(waiterKey({ pk: run.listens.topic }, run, null));
}
