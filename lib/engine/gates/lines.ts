import pMap from "p-map";
import type { Engine } from "../engine.ts";
import type { RunRecord, WaitsFor } from "../runs/record.ts";
import { readListings } from "../storage/listing.ts";
import type { Gate } from "./gate.ts";
import { countByLane, holdsOf } from "./holds.ts";
import { usedAt } from "./rate.ts";
import { laneOf, pastLaneOf } from "./turns.ts";
import { PAST, readLine, runsOf, WAITERS } from "./waiters.ts";
import { linesOf } from "./watch.ts";

/** The runs of one key that wait for one thing. */
export interface LineSummary extends Pick<WaitsFor, "reason" | "label"> {
  /** At most `MAX_COUNTED`. */
  waiting: number;
  isLonger: boolean;
  /** The key's slots that are taken, or its starts that count against the rate. */
  used: number;
  limit: number;
  firstRunId: string;
}

// There are no counters, so a line is counted by reading its runs, and only so far.
const MAX_COUNTED = 100;
const MAX_LINES = 100;
const MAX_PAGES = 20;

function useOf(gate: Gate, lane: string, now: number): Pick<LineSummary, "reason" | "used" | "limit"> {
  const { type, limit = 1, perKey = limit } = gate;
  if (type === "rate") return { reason: "rateLimit", used: usedAt(gate, now), limit };
  if (type === "slots") return { reason: "concurrency", used: holdsOf(gate).length, limit };
  if (type === "total") return { reason: "concurrency", used: countByLane(gate).get(lane) ?? 0, limit: perKey };
  return { reason: "singleton", used: 1, limit };
}

async function summarize(engine: Engine, gate: Gate): Promise<LineSummary[]> {
  const lines = new Map<string, LineSummary>();
  const count = (lane: string, { id, state }: RunRecord): void => {
    if (state.status !== "queued" || state.parkedAt !== gate.pk) return;
    const first = { label: state.waitsFor?.label ?? gate.label, firstRunId: id, waiting: 0, isLonger: false };
    const line = lines.get(lane) ?? { ...first, ...useOf(gate, lane, engine.time.now()) };
    lines.set(lane, line.waiting < MAX_COUNTED ? { ...line, waiting: line.waiting + 1 } : { ...line, isLonger: true });
  };
  const hasLanes = gate.type === "total";
  for (let [page, from] = [0, WAITERS]; page < MAX_PAGES && lines.size < MAX_LINES; page++) {
    const { waiters, isLast } = await readLine(engine, gate, MAX_COUNTED + 1, from);
    const runs = await runsOf(engine, waiters);
    for (const [at, waiter] of waiters.entries()) if (runs[at]) count(hasLanes ? laneOf(waiter) : "", runs[at]);
    const last = waiters.at(-1);
    if (isLast || !last || lines.get("")?.isLonger) break;
    from = hasLanes && lines.get(laneOf(last))?.isLonger ? pastLaneOf(last) : last.sk + PAST;
  }
  return [...lines.values()];
}

/** Up to 100 of a function's lines, the longest first. */
export async function listLines(engine: Engine, functionName: string): Promise<LineSummary[]> {
  const reading = { limit: MAX_LINES, oldestFirst: true };
  const { entries } = await readListings<Gate>(engine, [linesOf(functionName)], reading, ({ kind }) => kind === "gate");
  const lines = await pMap(entries, ({ item }) => summarize(engine, item), { concurrency: 10 });
  return lines
    .flat()
    .sort((a, b) => b.waiting - a.waiting)
    .slice(0, MAX_LINES);
}
