import { derivedId } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import type { RunRecord } from "../runs/record.ts";
import { type Item, save } from "../storage/items.ts";
import type { Payload } from "../storage/payloads.ts";

export interface StepRecord extends Item {
  /** JSON text. */
  id: string;
  type: "run" | "sleep" | "waitForEvent" | "invoke" | "map";
  status: "waiting" | "succeeded" | "failed";
  result?: Payload;
  /** JSON text. */
  error?: string;
  attempt: number;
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
  parentKey: string;
  order: string;
}

export function stepKey(id: string): string {
  return `step#${derivedId(id)}`;
}

export async function readSteps(engine: Engine, run: RunRecord): Promise<StepRecord[]> {
  return run.hasParts ? engine.table.all({ partition: run.pk, prefix: "step#" }) : [];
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
