import type { Table } from "../../aws/table.ts";
import { derivedId } from "../../rules/ids.ts";
import { LIMITS } from "../../rules/limits.ts";
import type { Engine } from "../engine.ts";
import type { RunRecord } from "../runs/record.ts";
import type { Readers } from "./inbox.ts";
import { readSteps, type StepRecord } from "./record.ts";
import type { Replay } from "./replay.ts";

// A run that waits n times would read its steps n times over. So a process keeps the steps of the runs that it has
// suspended, and the run keeps a mark by which a process that has missed a few steps catches up and knows that it has.

export interface Known {
  steps: StepRecord[];
  events: Readers;
}

interface Kept extends Known {
  rows: number;
}

/** A query reads about this many steps for the price of one that is read by its key. */
const STEPS_PER_READ = 10;
/** Each adds to the size of the run's item, which is written twice for each wait. */
const LATEST_STEPS = 5;
const MAX_ROWS = LIMITS.steps;

/** For each process, by run, oldest first. */
const shelves = new WeakMap<Table, Map<string, Kept>>();

/** Every write gives a step a new `rev`. A crash, which may have left steps that no mark knows, ends its attempt. */
function digestOf({ attempt }: RunRecord, steps: StepRecord[]): string {
  return derivedId(attempt, ...steps.map(({ rev = "" }) => rev).sort());
}

function merged(older: StepRecord[], newer: StepRecord[]): StepRecord[] {
  return [...new Map([...older, ...newer].map((step) => [step.sk, step])).values()];
}

function shelve({ table }: Engine, run: RunRecord, kept: Kept): void {
  const shelf = shelves.get(table) ?? new Map<string, Kept>();
  shelves.set(table, shelf.set(run.id, kept));
  let count = shelf.values().reduce((sum, { rows }) => sum + rows, 0);
  for (const [id, { rows }] of shelf) {
    if (count <= MAX_ROWS) break;
    shelf.delete(id);
    count -= rows;
  }
}

/** `found` are the steps with which the invocation began. */
export function keepSteps({ engine, lease, journal }: Replay, found: StepRecord[]): void {
  const { steps: met, awaited: keys } = journal.known;
  const steps = merged(found, met);
  if (keys.has(undefined) || keys.size > LATEST_STEPS || keys.size * STEPS_PER_READ > steps.length) return;
  const awaited = steps.filter(({ sk }) => keys.has(sk));
  const byLastWrite = steps.toSorted(
    (a, b) =>
      (b.finishedAt ?? b.startedAt) - (a.finishedAt ?? a.startedAt) || (b.turn ?? b.after) - (a.turn ?? a.after),
  );
  const latest = merged(awaited, byLastWrite.slice(0, LATEST_STEPS)).slice(0, LATEST_STEPS);
  lease.stepsMark = { digest: digestOf(lease.run, steps), latest: latest.map(({ sk }) => sk) };
  const events = journal.inbox.readers;
  const rows = events.values().reduce((sum, reader) => sum + reader.events.length, steps.length);
  shelve(engine, lease.run, { steps, events, rows });
}

export async function stepsFor(engine: Engine, run: RunRecord): Promise<Known> {
  const { id, pk, stepsMark, hasParts } = run;
  const kept = shelves.get(engine.table)?.get(id);
  shelves.get(engine.table)?.delete(id);
  if (kept && stepsMark) {
    // The first release leaves the mark as it is, but it cannot have gone on without ending an awaited step, and
    // those are among the latest.
    const finished = new Set(kept.steps.filter(({ status }) => status === "succeeded").map(({ sk }) => sk));
    const keys = stepsMark.latest.filter((sk) => !finished.has(sk)).map((sk) => ({ pk, sk }));
    const news = await engine.table.getMany<StepRecord>(keys);
    const steps = merged(
      kept.steps,
      news.filter((step) => step !== undefined),
    );
    if (digestOf(run, steps) === stepsMark.digest) return { steps, events: kept.events };
  }
  return { steps: hasParts ? await readSteps(engine, run) : [], events: new Map() };
}
