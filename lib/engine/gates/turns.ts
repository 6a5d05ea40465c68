import pMap from "p-map";
import type { Engine } from "../engine.ts";
import type { Gate } from "./gate.ts";
import { countByLane } from "./holds.ts";
import { PAST, readLine, type Stretch, WAITERS, type Waiter } from "./waiters.ts";

// At a `total`, a waiter's sort key is `wait#<rank>#<lane>#<order>`. So the lanes need no list of their own: one
// query skips from a lane to the next, however many runs wait in it.

export const rankOf = ({ sk }: Waiter): string => sk.split("#")[1] ?? "";
export const laneOf = ({ sk }: Waiter): string => sk.split("#")[2] ?? "";

const startOf = (rank: string, lane?: string): string => `${WAITERS}${rank}#${lane ? `${lane}#` : ""}`;

export const pastLaneOf = (waiter: Waiter): string => startOf(rankOf(waiter), laneOf(waiter)) + PAST;

/** After this many full lanes in a row, the rest of them are skipped at once. */
const SKIPS_IN_TURN = 3;

/** Finds the first waiter from a sort key on, reading only what no earlier answer covers. */
function seeker(engine: Engine, gate: Gate, pageSize: number): (from: string) => Promise<Waiter | undefined> {
  const known: (Stretch & { from: string })[] = [];
  return async (from) => {
    for (const stretch of known.filter((each) => each.from <= from)) {
      const waiter = stretch.waiters.find(({ sk }) => sk >= from);
      if (waiter || stretch.isLast) return waiter;
    }
    const stretch = await readLine(engine, gate, pageSize, from);
    known.push({ ...stretch, from });
    return stretch.waiters[0];
  };
}

/** Who gets the next `count` slots: the highest priority first, and within it one run of each lane in turn. */
export async function nextInTurn(engine: Engine, gate: Gate, count: number): Promise<Stretch> {
  const seek = seeker(engine, gate, Math.max(8, count));
  const busy = countByLane(gate);
  const isFull = (lane: string): boolean => (busy.get(lane) ?? 0) >= (gate.perKey ?? 0);
  const chosen: Waiter[] = [];
  const choose = (waiter: Waiter): void => {
    chosen.push(waiter);
    busy.set(laneOf(waiter), (busy.get(laneOf(waiter)) ?? 0) + 1);
  };
  let isLast = true;

  /** The first waiter of each lane that has room, once round from the lane that went last. */
  async function firstRound(rank: string): Promise<void> {
    const last = gate.turns?.[rank];
    const [start, end] = [startOf(rank), startOf(rank) + PAST];
    const middle = last ? startOf(rank, last) + PAST : start;
    let skips = 0;
    for (const [from, to] of [
      [middle, end],
      [start, middle],
    ] as const) {
      for (let at = from; chosen.length < count; ) {
        const waiter = await seek(at);
        if (!waiter || waiter.sk >= to) break;
        at = pastLaneOf(waiter);
        if (!isFull(laneOf(waiter))) {
          choose(waiter);
          continue;
        }
        isLast = false;
        if (++skips !== SKIPS_IN_TURN) continue;
        const full = [...busy.keys()].filter(isFull);
        await pMap(full, (lane) => seek(startOf(rank, lane) + PAST), { concurrency: 50 });
      }
    }
  }

  for (let head = await seek(WAITERS); head; head = await seek(startOf(rankOf(head)) + PAST)) {
    const first = chosen.length;
    await firstRound(rankOf(head));
    // Further rounds: each waiter that was chosen is followed by the next of its lane, as `chosen` grows.
    for (let at = first; at < chosen.length && chosen.length < count; at++) {
      const ahead = chosen[at] as Waiter;
      const next = await seek(ahead.sk + PAST);
      if (!next?.sk.startsWith(startOf(rankOf(ahead), laneOf(ahead)))) continue;
      if (isFull(laneOf(next))) isLast = false;
      else choose(next);
    }
    if (chosen.length === count) return { waiters: chosen, isLast: false };
  }
  return { waiters: chosen, isLast };
}
