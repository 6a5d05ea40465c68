import { failure } from "../../rules/failure.ts";
import { derivedId, orderAt, timeOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { changeRun, endRun } from "../runs/change.ts";
import { hasEnded, type RunRecord, readyAtOf } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { delayed } from "../runs/transitions.ts";
import { lookAgain } from "../storage/hints.ts";
import { type Item, save, toTtl } from "../storage/items.ts";
import type { Flow } from "./flow.ts";
import { labelOf } from "./gate.ts";
import { inLinesOf, watchRules } from "./watch.ts";

/** The latest run of a key. It stands for a burst: the runs that each came inside the period of the one before. */
export interface Latest extends Item {
  position: string;
  runId: string;
  /** When the burst began. */
  since?: number;
  /** Set with its place in its function's list, while it waits so long that a deploy should reach it. */
  stamp?: string;
  parentKey?: string;
  order?: string;
}

type Rule = NonNullable<Flow["debounce"]>;

const LONG_MS = 45_000;

/** A run that is first read after its period waits this long, since the one that replaces it may be next in the queue. */
const CATCH_UP_MS = 1000;

const isUnstarted = (run: RunRecord): boolean => run.attempt === 0 && !run.round;

const sinceOf = (latest: Latest): number => latest.since ?? timeOf(latest.position);

function endOfPeriod(latest: Latest, { periodMs, maxDelayMs = Number.POSITIVE_INFINITY }: Rule): number {
  return Math.min(timeOf(latest.position) + periodMs, sinceOf(latest) + maxDelayMs);
}

async function skip(engine: Engine, run: RunRecord, winnerId: string): Promise<void> {
  const reason = failure("Debounced", `Run ${winnerId} came later`);
  await lookAgain(engine, ...(await endRun(engine, run, "skipped", reason, isUnstarted)).looks);
}

/** For a run that finds a later one in its place: whether that one's burst had begun inside its period. */
async function isReplaced(engine: Engine, run: RunRecord, latest: Latest, rule: Rule): Promise<boolean> {
  const readyAt = readyAtOf(run);
  // It was delayed to the end of its period, which `maxDelay` may have cut short.
  const delayedTo = run.state.status === "delayed" && run.state.until > readyAt ? run.state.until : Infinity;
  if (sinceOf(latest) >= Math.min(delayedTo, readyAt + rule.periodMs)) return false;
  // For the hints of still earlier runs. If this fails, one of them starts that need not.
  if (readyAt < sinceOf(latest)) await save<Latest>(engine, { ...latest, since: readyAt }, latest);
  return true;
}

/**
 * True if the run's period has passed with no later run inside it. Otherwise it is delayed or skipped. Runs are
 * compared by when they became ready, so neither the order of their hints nor a backlog changes who is replaced.
 */
export async function passDebounce(engine: Engine, run: RunRecord, flow: Flow, key: string): Promise<boolean> {
  const { debounce: rule, functionName, stamp } = flow;
  // One that was queued again has passed here, and has then waited at a gate.
  const hasPassed = run.state.status === "queued" && run.state.since !== undefined && !run.state.isResumed;
  if (!rule || !isUnstarted(run) || hasPassed) return true;
  const readyAt = readyAtOf(run);
  const place = { pk: `debounce#${derivedId(functionName, run.user, key)}`, sk: "latest" };
  const position = orderAt(readyAt) + run.order;
  for (;;) {
    const latest = await engine.table.get<Latest>(place);
    const isMine = latest?.runId === run.id;
    if (latest && !isMine && latest.position > position) {
      if (!(await isReplaced(engine, run, latest, rule))) return true;
      await skip(engine, run, latest.runId);
      return false;
    }
    const burst = latest && (isMine || readyAt < endOfPeriod(latest, rule)) ? latest : undefined;
    const mine: Latest = { ...place, position, runId: run.id, since: burst ? sinceOf(burst) : readyAt };
    const isLate = !isMine && readyAt + rule.periodMs <= engine.time.now();
    const until = isLate ? engine.time.now() + Math.min(CATCH_UP_MS, rule.periodMs) : endOfPeriod(mine, rule);
    const listed = until - engine.time.now() > LONG_MS ? { stamp, ...inLinesOf(functionName, place) } : undefined;
    const next = { ...mine, ...listed, expiresAt: toTtl(until + engine.settings.retentionMs) };
    // First, since after a crash in between the earlier run might not find out that it has lost.
    const earlier = burst && !isMine && (await getRun(engine, burst.runId));
    if (earlier) await skip(engine, earlier, run.id);
    if (!(isMine && latest.stamp === next.stamp) && !(await save(engine, next, latest))) continue;
    if (until <= engine.time.now()) return true;
    if (listed) await watchRules(engine, functionName, stamp, until);
    const waitsFor = { reason: "debounce", label: labelOf(key) } as const;
    await changeRun(engine, run, (now) =>
      isUnstarted(now) && !hasEnded(now) && (now.state.status !== "delayed" || now.state.until !== until)
        ? delayed(now, until, waitsFor)
        : undefined,
    );
    return false;
  }
}

/** Ends the delay of a key's latest run, so that its worker decides again, by a deploy's new rules. */
export async function reviewDebounce(engine: Engine, latest: Latest): Promise<void> {
  const known = await getRun(engine, latest.runId);
  const now = engine.time.now();
  const isDebounced = (run: RunRecord): boolean =>
    isUnstarted(run) && run.state.status === "delayed" && run.state.until > now;
  // Its worker lists it anew, and may do so as soon as the run is written.
  const { changed } = known
    ? await changeRun(engine, known, (run) => (isDebounced(run) ? delayed(run, now) : undefined))
    : { changed: false };
  if (!changed)
    await save<Latest>(engine, { ...latest, stamp: undefined, parentKey: undefined, order: undefined }, latest);
}
