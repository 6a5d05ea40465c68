import type { Engine } from "../engine.ts";
import { readRuns } from "../runs/stored.ts";
import { sendHints } from "../storage/hints.ts";
import type { Straggler } from "./stragglers.ts";

/** Sent again for each queue whatever its depth, so that a backlog that never ends cannot hide a lost hint. */
const MIN_RESENDS = 10;
const PROBES = 3;

export interface Resent {
  /** Since when the oldest has waited. */
  since: number;
  /** A few of those that were sent. The next sweep tells by them whether anything reads the queue. */
  probes: string[];
}

/**
 * Runs are listed by their creation, which for one that has just woken from a long sleep is no sign of a backlog.
 * Nor is one that lingers in its list until the lease of a dead worker ends.
 */
async function waitingSince(engine: Engine, oldest: Straggler[]): Promise<number> {
  const now = engine.time.now();
  const few = [true, undefined].flatMap((kind) =>
    oldest.filter(({ isQueued }) => isQueued === kind).slice(0, MIN_RESENDS),
  );
  const keys = few.flatMap(({ hint }) => (hint.sk === "run" ? hint : []));
  const runs = new Map((await readRuns(engine, keys)).map((run) => [run?.pk, run]));
  const sinceOf = ({ hint, since, isQueued }: Straggler): number => {
    const run = hint.sk === "run" ? runs.get(hint.pk) : undefined;
    if (run?.state.status === "running") return run.state.leaseUntil;
    if (!isQueued) return since;
    return run?.state.status === "queued" && !run.state.parkedAt ? (run.state.since ?? run.createdAt) : now;
  };
  return Math.min(now, ...few.map(sinceOf));
}

/** One item that no worker can deal with must not make its whole queue look unread. */
function sample(engine: Engine, stragglers: Straggler[]): Straggler[] {
  const from = Math.floor(engine.random() * stragglers.length);
  return [...stragglers.slice(from), ...stragglers.slice(0, from)].slice(0, MIN_RESENDS);
}

/** Sends again only as many as the queue's messages cannot account for, oldest first: an honest backlog is left alone. */
export async function resend(
  engine: Engine,
  queue: string,
  stragglers: Straggler[],
  lastProbes: readonly string[] = [],
): Promise<Resent> {
  const { visible = 0, inFlight = 0 } = (await engine.queues.counts(queue)) ?? {};
  // A message in flight may be one whose reader failed, which stays hidden for six times the function's timeout. So
  // those account for nothing, unless the last sweep's hints were lost among them: then more would be too.
  const isUnread = lastProbes.length > 0 && lastProbes.every((pk) => stragglers.some(({ hint }) => hint.pk === pk));
  // Doubled, since the queue went on draining while the stragglers were read.
  const accounted = 2 * (visible + (isUnread ? inFlight : 0));
  const oldest = stragglers
    .sort((a, b) => a.since - b.since)
    .slice(0, Math.max(MIN_RESENDS, stragglers.length - accounted));
  const sent = isUnread && visible === 0 && oldest.length <= MIN_RESENDS ? sample(engine, stragglers) : oldest;
  await sendHints(
    engine,
    sent.map(({ hint }) => hint),
  );
  return { since: await waitingSince(engine, oldest), probes: sent.slice(-PROBES).map(({ hint }) => hint.pk) };
}
