import type { Table } from "../../aws/table.ts";
import { LIMITS } from "../../rules/limits.ts";
import type { Engine } from "../engine.ts";
import type { RunRecord } from "../runs/record.ts";
import type { Readers } from "./inbox.ts";
import { readSteps, type StepRecord } from "./record.ts";
import type { Replay } from "./replay.ts";

// A run that waits n times would read its steps n times over. So a process keeps the steps of the runs that it has
// suspended, and takes them up again if no other worker has had the run since.

export interface Known {
  steps: StepRecord[];
  events: Readers;
}

interface Kept extends Known {
  attempt: number;
  rows: number;
  awaited: StepRecord[];
}

/** A query reads about this many steps for the price of one that is read by its key. */
const STEPS_PER_READ = 10;
const MAX_ROWS = LIMITS.steps;

/** For each process, by lease, oldest first. */
const shelves = new WeakMap<Table, Map<string, Kept>>();

/** `found` are the steps with which the invocation began. */
export function keepSteps({ engine, lease: { run }, journal }: Replay, found: StepRecord[]): void {
  const { steps: met, awaited: keys } = journal.known;
  const steps = [...new Map([...found, ...met].map((step) => [step.sk, step])).values()];
  const awaited = steps.filter(({ sk }) => keys.has(sk));
  if (keys.has(undefined) || awaited.length * STEPS_PER_READ > steps.length) return;
  const shelf = shelves.get(engine.table) ?? new Map<string, Kept>();
  const events = journal.inbox.readers;
  const rows = events.values().reduce((sum, reader) => sum + reader.events.length, steps.length);
  shelves.set(engine.table, shelf.set(run.state.lease, { attempt: run.attempt, steps, events, rows, awaited }));
  let count = shelf.values().reduce((sum, kept) => sum + kept.rows, 0);
  for (const [lease, kept] of shelf) {
    if (count <= MAX_ROWS) break;
    shelf.delete(lease);
    count -= kept.rows;
  }
}

export async function stepsFor(engine: Engine, run: RunRecord): Promise<Known> {
  const { suspendedBy = "", attempt, hasParts } = run;
  const kept = shelves.get(engine.table)?.get(suspendedBy);
  shelves.get(engine.table)?.delete(suspendedBy);
  if (kept?.attempt === attempt) {
    // The first release does not say that it had the run, but it cannot have gone on without ending one of these.
    const now = await engine.table.getMany<StepRecord>(kept.awaited);
    if (now.every((step, at) => step?.rev === kept.awaited[at]?.rev)) return kept;
  }
  return { steps: hasParts ? await readSteps(engine, run) : [], events: new Map() };
}
