import { derivedId } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import type { RunRecord } from "../runs/record.ts";
import { type Item, save } from "../storage/items.ts";
import type { ListPage, Reading } from "../storage/listing.ts";
import type { Payload } from "../storage/payloads.ts";

export interface StepRecord extends Item {
  /** JSON text. */
  id: string;
  type: "run" | "sleep" | "waitForEvent" | "createCallback" | "waitForCallback" | "invoke" | "map" | "undo";
  status: "waiting" | "succeeded" | "failed";
  result?: Payload;
  /** JSON text. Of a step that waits to be tried again, the last one. */
  error?: string;
  /** The run's. */
  attempt: number;
  /** How often its `fn` was started, if more than once, and how often before its present set of attempts. */
  tries?: number;
  spentTries?: number;
  /** Of a step that is retried by itself: the run's round that its attempts belong to. */
  round?: number;
  hasUndo?: true;
  /** How often it was undone and then run again. */
  life?: number;
  startedAt: number;
  finishedAt?: number;
  /** Its place among the run's steps by when they finished. A replay hands them out in this order. */
  turn?: number;
  /** The last turn that the function had been given when it came to this step. */
  after: number;
  wakeAt?: number;
  /** JSON text of the awaited event's name and key, and the id of the one that came. */
  event?: string;
  eventId?: string;
  /** The order from which events of that name and key count for the run. */
  eventsFrom?: string;
  order: string;
}

export function stepKey(id: string): string {
  return `step#${derivedId(id)}`;
}

/** A step that was undone and run again can be undone again, so each life has its own. */
export function undoKey({ id, life = 0 }: Pick<StepRecord, "id" | "life">): string {
  return `step#${derivedId("undo", id, life)}`;
}

export async function hasSteps(engine: Engine, { pk, hasParts }: RunRecord): Promise<boolean> {
  return hasParts === true && (await engine.table.query({ partition: pk, prefix: "step#", limit: 1 })).items.length > 0;
}

export function readSteps(engine: Engine, run: RunRecord): Promise<StepRecord[]> {
  return engine.table.all({ partition: run.pk, prefix: "step#" });
}

/** Oldest first. They are sorted here, since an index would double what each step costs to write. */
export async function listSteps(
  engine: Engine,
  run: RunRecord,
  { limit, after = "" }: Reading,
  matches: (step: StepRecord) => boolean,
): Promise<ListPage<StepRecord>> {
  const later = (await readSteps(engine, run)).filter((step) => step.order > after && matches(step));
  const page = later.sort((a, b) => (a.order < b.order ? -1 : 1)).slice(0, limit);
  const entries = page.map((item) => ({ item, position: item.order }));
  return { entries, next: later.length > limit ? page.at(-1)?.order : undefined };
}

/** The step as it is stored afterwards. If two workers ran it, both go on with the outcome of the first. */
export async function saveStep(engine: Engine, next: StepRecord, known: StepRecord | undefined): Promise<StepRecord> {
  for (let previous = known; ; ) {
    const saved = await save(engine, next, previous);
    if (saved) return saved;
    previous = await engine.table.get<StepRecord>(next);
    if (previous?.status === "succeeded" || (previous?.status === "failed" && previous.attempt >= next.attempt))
      return previous;
  }
}
