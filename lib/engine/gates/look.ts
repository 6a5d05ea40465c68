import { HOUR } from "../../rules/duration.ts";
import type { Engine } from "../engine.ts";
import { hasEnded } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { EVERYTHING, pauseOn, readFlags } from "../storage/flags.ts";
import { bySweeper, isDue, lookAgain } from "../storage/hints.ts";
import { deleteUnchanged } from "../storage/items.ts";
import { type Gate, getGate } from "./gate.ts";
import { holdsOf, reclaim } from "./holds.ts";
import { pruneRate } from "./rate.ts";
import { keepTime, moveLook, nextLookAt, ownerOf, roomAt } from "./timer.ts";
import { usher } from "./usher.ts";
import { hasWaiters, wakeWaiters } from "./waiters.ts";
import { watchRules } from "./watch.ts";

export async function isPaused(engine: Engine, subject: string): Promise<boolean> {
  const flags = await readFlags(engine, { fresh: true });
  return subject === EVERYTHING ? flags.panic !== undefined : flags.pausedFunctions.includes(subject);
}

/** Of a pause or an overlap, which lets all through or none. */
async function isShut(engine: Engine, gate: Gate): Promise<boolean> {
  if (gate.type === "overlap") {
    const ahead = await getRun(engine, gate.subject);
    return ahead !== undefined && (gate.awaitsUndo ? ahead.undoing !== undefined : !hasEnded(ahead));
  }
  // The runs of a paused function that was then removed must still come to an end.
  const isGone = gate.subject !== EVERYTHING && (await engine.queues.depth(gate.subject)) === undefined;
  return !isGone && (await isPaused(engine, gate.subject));
}

/** The watch comes first: a crash in between must not leave a line asleep and unwatched. */
async function lookLater(engine: Engine, gate: Gate, dueAt: number): Promise<Gate | undefined> {
  const owner = gate.hasLine && ownerOf(gate);
  if (owner) await watchRules(engine, owner, gate.stamp ?? "none", dueAt);
  return moveLook(engine, gate, dueAt);
}

async function lookAtBarrier(engine: Engine, gate: Gate): Promise<void> {
  // New rules have come. Whoever must still wait comes back.
  if (gate.review) await engine.table.update(gate, { remove: ["review"], when: "attribute_exists(#pk)" });
  const opens = gate.review !== undefined || !(await isShut(engine, gate));
  const hasMore = opens && (await wakeWaiters(engine, gate.pk, gate.type === "hold" ? { recheck: true } : {}));
  if (!(await hasWaiters(engine, gate)) && (await deleteUnchanged(engine, gate))) return;
  // A run may sleep for months, and it is not settled before it has opened its gate.
  const isSureToOpen = gate.type === "overlap" && !gate.awaitsUndo && !opens;
  await lookLater(engine, gate, isSureToOpen ? engine.time.now() + HOUR : bySweeper(engine));
  if (hasMore) await lookAgain(engine, gate);
}

async function lookAtLimit(engine: Engine, known: Gate): Promise<void> {
  const pruned = known.type === "rate" ? await pruneRate(engine, known) : known;
  if (!pruned) return;
  const resends = isDue(engine, known);
  let gate: Gate | undefined = (await reclaim(engine, pruned, holdsOf(pruned), { resends })) ?? pruned;
  const isWaitedAt = await hasWaiters(engine, gate);
  const isUnused = holdsOf(gate).length === 0 && !(gate.type === "rate" && gate.used);
  if (!isWaitedAt && !gate.hasLine && isUnused && (await deleteUnchanged(engine, gate))) return;
  const hasRoom = roomAt(gate, engine.time.now()) > 0;
  if (gate.review || isWaitedAt !== Boolean(gate.hasLine) || (isWaitedAt && hasRoom)) {
    await usher(engine, gate, { seemsEmpty: !isWaitedAt });
    gate = await getGate(engine, gate.pk);
  }
  if (!gate || !isDue(engine, gate)) return;
  // A paused line is woken by the resume.
  const rests = gate.hasLine && pauseOn(await readFlags(engine), gate.subject);
  const moved = await lookLater(engine, gate, rests ? bySweeper(engine) : nextLookAt(engine, gate));
  // A worker that has counted its start since the gate was read has left the timer to this look.
  if (moved && !rests) await keepTime(engine, moved);
}

/** Takes back room that nobody uses, lets through as many as there is room for, and removes a gate out of use. */
export function lookAtGate(engine: Engine, gate: Gate): Promise<void> {
  return gate.type === "hold" || gate.type === "overlap" ? lookAtBarrier(engine, gate) : lookAtLimit(engine, gate);
}
