import type { Deadlines, FunctionSummary } from "../../rules/catalog.ts";
import { HOUR } from "../../rules/duration.ts";
import { globMatcher, isGlob } from "../../rules/glob.ts";
import type { Triggers, Where } from "../../rules/triggers.ts";
import type { Engine } from "../engine.ts";
import type { Item } from "./items.ts";
import { contentIdOf, isInS3, loadPayload, type Payload, storePayload } from "./payloads.ts";

// Only the api knows the list of functions, so a deploy stores which of them listen for events, and their deadlines.

interface TriggersItem extends Item {
  listeners: Payload;
}

type Listeners = [functionName: string, triggers: Omit<Triggers, "aws"> & { deadlines?: Deadlines }][];

export interface Listener {
  functionName: string;
  where?: Where;
}

export interface TriggerIndex {
  listenersFor(eventName: string): Listener[];
  /** By function, the name of the event that cancels its runs. */
  cancelOn: ReadonlyMap<string, string | undefined>;
  deadlines: ReadonlyMap<string, Deadlines | undefined>;
}

const KEY = { pk: "triggers", sk: "triggers" };
const FOLDER = "triggers/";
const STALE_MS = 3000;

export function listenersOf(functions: readonly FunctionSummary[]): Listeners {
  return functions.flatMap(({ name, triggers, deadlines }): Listeners => {
    const { events = [], cancelOn } = triggers ?? {};
    return events.length > 0 || cancelOn || deadlines ? [[name, { events, cancelOn, deadlines }]] : [];
  });
}

export async function saveTriggers(engine: Engine, functions: readonly FunctionSummary[]): Promise<void> {
  const wanted = listenersOf(functions);
  const before = (await engine.table.get<TriggersItem>(KEY))?.listeners;
  const listeners = await storePayload(engine, FOLDER, JSON.stringify(wanted));
  if (contentIdOf(before ?? "[]") === contentIdOf(listeners)) return;
  await engine.table.put<TriggersItem>({ ...KEY, listeners });
  if (isInS3(before)) await engine.blobs.deleteUnder(before.object);
}

function indexOf(stored: Listeners): TriggerIndex {
  const all = stored.flatMap(([functionName, { events }]) => events.map((each) => ({ ...each, functionName })));
  const exact = Map.groupBy(
    all.filter(({ event }) => !isGlob(event)),
    ({ event }) => event,
  );
  const globs = all.filter(({ event }) => isGlob(event)).map((each) => ({ ...each, matches: globMatcher(each.event) }));
  return {
    listenersFor: (name) => [...(exact.get(name) ?? []), ...globs.filter(({ matches }) => matches(name))],
    cancelOn: new Map(stored.map(([functionName, { cancelOn }]) => [functionName, cancelOn])),
    deadlines: new Map(stored.map(([functionName, { deadlines }]) => [functionName, deadlines])),
  };
}

/** As they were after `since`, or else a few seconds ago. The events of one batch so share a read. */
export async function readTriggers(engine: Engine, since?: number): Promise<TriggerIndex> {
  const read = (): Promise<TriggersItem | undefined> => engine.table.get<TriggersItem>(KEY);
  const { listeners = "[]" } = (await engine.memory.recall("triggers", STALE_MS, read, since)) ?? {};
  return engine.memory.recall(`triggers ${contentIdOf(listeners)}`, HOUR, async () =>
    indexOf(await loadPayload<Listeners>(engine, listeners)),
  );
}
