import pMap from "p-map";
import { orderAt } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import type { RunRecord, Slot } from "../runs/record.ts";
import { hintsFor, saveRun } from "../runs/stored.ts";
import { queued } from "../runs/transitions.ts";
import { lookAgain, offerHints } from "../storage/hints.ts";
import { CROWD, type Gate, gateKey, hasUsher } from "./gate.ts";
import { holdsField, holdsOf, newHold, reclaim } from "./holds.ts";
import { standsAtPause } from "./pauses.ts";
import { pruneRate } from "./rate.ts";
import { keepTime, roomAt } from "./timer.ts";
import { laneOf, nextInTurn, rankOf } from "./turns.ts";
import {
  clearBehind,
  dismiss,
  dismissPage,
  hasWaiters,
  readLine,
  runsOf,
  type Stretch,
  stillWaits,
  type Waiter,
} from "./waiters.ts";

// One process at a time, the usher, hands out a gate's room, in batches. Whoever makes room or joins the line first
// writes that, and then becomes the usher unless there is one. The usher first steps down, and then looks once more.
// So nothing is missed. The limit does not rest on there being one usher, but on the condition in `setAside`.

/** After this long, an usher is taken to be dead. */
const TURN_MS = 10_000;

/** After this much, the clock goes on, since a worker has little time left after its function. */
const STINT_MS = 1000;
const STINT_PASSES = 20;
const BATCH = 100;

/** An offer may wait this long for a worker before its hold has to be renewed. */
const OFFER_MS = 120_000;
const LONGEST_WORK_MS = 900_000;

/** With batches of this many at a crowded gate, reading its runs costs less than a write for each that ends. */
const BUSY_BATCH = 3;

/** A crowded gate's usher pauses this long for each hold, to leave its partition room. */
const PACE_MS = 0.25;

interface Pass {
  /** Nothing if this usher was replaced. */
  gate: Gate | undefined;
  /** Why another pass would find nothing to do. */
  end?: "empty" | "blocked" | "paused";
}

interface Choice {
  waiter: Waiter;
  run: RunRecord;
  hold: string;
}

function nextInLine(engine: Engine, gate: Gate, count: number): Promise<Stretch> {
  return gate.type === "total" ? nextInTurn(engine, gate, count) : readLine(engine, gate, count);
}

function setAside(engine: Engine, gate: Gate, choices: readonly Choice[]): Promise<Gate | undefined> {
  const field = holdsField(gate);
  const holds = choices.map(({ hold }) => hold);
  const turns = Object.fromEntries(choices.map(({ waiter }) => [rankOf(waiter), laneOf(waiter)]));
  const isBusy = gate.type !== "rate" && holds.length >= BUSY_BATCH && holdsOf(gate).length + holds.length > CROWD;
  const fits = `attribute_not_exists(#${field}) OR size(#${field}) <= :most`;
  const alreadyDone = `contains(#${field}, :first)`;
  return engine.table.update<Gate>(gate, {
    set: { turns: gate.type === "total" ? { ...gate.turns, ...turns } : undefined, reaps: isBusy || undefined },
    add: { [field]: new Set(holds) },
    when: `#usher = :usher AND #limit = :limit AND (${fits} OR ${alreadyDone})`,
    values: { usher: gate.usher, limit: gate.limit, most: (gate.limit ?? 0) - holds.length, first: holds[0] },
  });
}

/**
 * Writes each hold to its run as that was read before the hold was made, which `reclaim` relies on. Gives the gate,
 * and whether every run got its hold.
 */
async function offer(engine: Engine, gate: Gate, choices: readonly Choice[]): Promise<[Gate, boolean]> {
  const write = ({ run, hold }: Choice): Promise<RunRecord | undefined> =>
    saveRun(engine, queued(engine, run, { gate: gate.pk, hold, stamp: gate.stamp }), run);
  const runs = await Promise.all(choices.map(write));
  const hints = runs.flatMap((run) => (run ? hintsFor(engine, run) : []));
  // Slots that were freed meanwhile need not wait until the usher has stepped down and up again.
  const mayHaveRoom = gate.type !== "rate" && !gate.reaps && holdsOf(gate).length > choices.length;
  const [fresh = gate] = await Promise.all([
    mayHaveRoom ? engine.table.get<Gate>(gate) : undefined,
    offerHints(engine, hints),
    ...choices.map(({ waiter }, at) => runs[at] && engine.table.delete(waiter)),
  ]);
  const unplaced = choices.filter((_, at) => !runs[at]).map(({ hold }) => hold);
  return [(await reclaim(engine, gate, unplaced)) ?? fresh, unplaced.length === 0];
}

async function serve(engine: Engine, gate: Gate): Promise<Pass> {
  const room = Math.min(BATCH, roomAt(gate, engine.time.now()));
  if (room <= 0) return { gate, end: "blocked" };
  if (await standsAtPause(engine, gate)) return { gate, end: (await hasWaiters(engine, gate)) ? "paused" : "empty" };
  const { waiters, isLast } = await nextInLine(engine, gate, room);
  if (waiters.length === 0) return { gate, end: isLast ? "empty" : "blocked" };

  const runs = await runsOf(engine, waiters);
  const until = engine.time.now() + OFFER_MS + (gate.workMs ?? LONGEST_WORK_MS);
  const choices = new Map<string, Choice>();
  const gone: [Waiter, RunRecord | undefined][] = [];
  for (const [at, waiter] of waiters.entries()) {
    const run = runs[at];
    if (!stillWaits(gate, waiter, run) || run.paused) gone.push([waiter, run]);
    else if (!choices.has(run.id)) {
      const hold = newHold(engine, until, run.id, gate.type === "total" ? laneOf(waiter) : undefined);
      choices.set(run.id, { waiter, run, hold });
    }
  }
  const chosen = [...choices.values()];
  const held = chosen.length > 0 ? await setAside(engine, gate, chosen) : gate;
  if (!held) return { gate: await engine.table.get<Gate>(gate) };
  const [after, isPlaced] = await offer(engine, held, chosen);
  const hints = await pMap(gone, ([waiter, run]) => dismiss(engine, gate, waiter, run), { concurrency: 25 });
  await offerHints(engine, hints.flat());
  const [last] = gone.at(-1) ?? [];
  if (last && !isLast) await clearBehind(engine, gate, last);
  return {
    gate: after,
    end: isLast && isPlaced && chosen.length + gone.length === waiters.length ? "empty" : undefined,
  };
}

async function review(engine: Engine, gate: Gate): Promise<Pass> {
  const next = await dismissPage(engine, gate, gate.review);
  const moved = await engine.table.update<Gate>(gate, {
    ...(next ? { set: { review: next } } : { remove: ["review"] }),
    when: "#review = :was AND #stamp = :stamp",
    values: { was: gate.review, stamp: gate.stamp },
  });
  return { gate: moved ?? (await engine.table.get<Gate>(gate)) };
}

async function pass(engine: Engine, gate: Gate): Promise<Pass> {
  if (gate.review) return review(engine, gate);
  if (gate.type === "rate") {
    const pruned = await pruneRate(engine, gate);
    return pruned && pruned.usher === gate.usher ? serve(engine, pruned) : { gate: undefined };
  }
  if (!gate.reaps) return serve(engine, gate);
  await engine.time.sleep(PACE_MS * holdsOf(gate).length);
  const reaped = await reclaim(engine, gate, holdsOf(gate));
  if (reaped && reaped.usher !== gate.usher) return { gate: undefined };
  const served = await serve(engine, reaped ?? gate);
  // While runs keep ending it stays, although nobody may wait for their slots.
  return reaped && served.end !== "paused" ? { gate: served.gate } : served;
}

const newTurn = (engine: Engine): string => orderAt(engine.time.now() + TURN_MS) + engine.newToken();

function stepUp(engine: Engine, gate: Gate): Promise<Gate | undefined> {
  const [now, usher] = [engine.time.now(), newTurn(engine)];
  return engine.table.update<Gate>(gate, {
    set: { usher, hasLine: true, rev: engine.newToken() },
    when: "attribute_exists(#pk) AND (attribute_not_exists(#usher) OR #usher < :now OR #usher = :usher)",
    values: { now: orderAt(now + 1), usher },
  });
}

async function stepDown(engine: Engine, gate: Gate, isEmpty: boolean): Promise<Gate | undefined> {
  const line = ["hasLine", "parentKey", "order", "turns", ...(gate.isWide ? ["used"] : [])];
  const left = await engine.table.update<Gate>(gate, {
    set: { rev: engine.newToken() },
    remove: ["usher", "reaps", ...(isEmpty ? line : [])],
    when: "#usher = :usher",
    values: { usher: gate.usher },
  });
  // The SDK may have repeated the write.
  const now = left ?? (await engine.table.get<Gate>(gate));
  return now && gate.reaps ? ((await reclaim(engine, now, holdsOf(now))) ?? now) : now;
}

/** Whether something came while the usher was at work, and was left to it. */
async function isNeeded(engine: Engine, gate: Gate, end: Pass["end"]): Promise<boolean> {
  if (gate.review) return true;
  if (!gate.hasLine) return hasWaiters(engine, gate);
  if (roomAt(gate, engine.time.now()) <= 0) return false;
  if (end === "paused") return !(await standsAtPause(engine, gate));
  return gate.type !== "total" || (await nextInTurn(engine, gate, 1)).waiters.length > 0;
}

/** Hands out the gate's room to its line, unless another process is doing that. A full gate's line is not read. */
export async function usher(engine: Engine, known: Gate, { seemsEmpty = false, isMine = false } = {}): Promise<void> {
  const stopAt = engine.time.now() + STINT_MS;
  let passes = 0;
  const hasTime = (): boolean => passes < STINT_PASSES && engine.time.now() < stopAt;
  for (let free: Gate | undefined = known; free; ) {
    const isUp = isMine && free === known;
    const mine: Gate | false | undefined = isUp ? free : !hasUsher(engine, free) && (await stepUp(engine, free));
    if (!mine) return;
    let [gate, end]: [Gate, Pass["end"]] = [mine, undefined];
    try {
      do {
        const done = await pass(engine, gate);
        if (!done.gate || done.gate.usher !== mine.usher) return;
        [gate, end] = [done.gate, done.end];
        passes++;
      } while (!end && hasTime());
    } catch (error) {
      // So that others need not wait out its turn.
      await stepDown(engine, gate, false).catch(() => {});
      throw error;
    }
    free = await stepDown(engine, gate, end === "empty" || (seemsEmpty && passes === 1));
    if (!free || hasUsher(engine, free)) return;
    if (!(await isNeeded(engine, free, end))) return void (await keepTime(engine, free));
    if (!hasTime()) return lookAgain(engine, free);
  }
}

/** Frees a slot and steps up in one write. False, with nothing done, if the gate has no line. */
export async function handOn(engine: Engine, { gate: pk, hold }: Slot): Promise<boolean> {
  const turn = newTurn(engine);
  const gate = await engine.table.update<Gate>(gateKey(pk), {
    take: { holds: new Set([hold]) },
    compute: ["#usher = if_not_exists(#usher, :turn)"],
    when: "attribute_exists(#hasLine)",
    values: { turn },
  });
  if (gate) await attend(engine, gate, { isMine: gate.usher === turn });
  return gate !== undefined;
}

/** For whoever has just made room or joined the line, with the gate as it was after that. */
export async function attend(engine: Engine, gate: Gate, { isMine = false } = {}): Promise<void> {
  if (!isMine && !gate.review && roomAt(gate, engine.time.now()) <= 0) return;
  try {
    await usher(engine, gate, { isMine });
  } catch (error) {
    engine.log.warn("A line was left to the clock", { pk: gate.pk, error });
    await lookAgain(engine, gate);
  }
}
