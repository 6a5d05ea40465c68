import { failure } from "../../rules/failure.ts";
import { derivedId, orderAt } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { changeRun, endRun } from "../runs/change.ts";
import { dueAtOf, hasEnded, type RunRecord } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { delayed } from "../runs/transitions.ts";
import { lookAgain } from "../storage/hints.ts";
import { type Item, save, toTtl } from "../storage/items.ts";

interface Latest extends Item {
  position: string;
  runId: string;
}

const isUnstarted = (run: RunRecord): boolean => run.attempt === 0 && !run.round;

async function skip(engine: Engine, run: RunRecord, winnerId: string): Promise<void> {
  const { looks } = await endRun(
    engine,
    run,
    "skipped",
    failure("Debounced", `Run ${winnerId} came later`),
    isUnstarted,
  );
  await lookAgain(engine, ...looks);
}

/**
 * True if the run is the latest of its key and its period has passed. Otherwise it is delayed or skipped.
 * Runs are compared by when they became ready, so the order in which their hints arrive does not matter.
 */
export async function passDebounce(engine: Engine, run: RunRecord, key: string, periodMs: number): Promise<boolean> {
  if (!isUnstarted(run)) return true;
  const readyAt = Math.max(run.createdAt, run.scheduledFor ?? 0);
  const until = readyAt + periodMs;
  const mine: Latest = {
    pk: `debounce#${derivedId(run.functionName, run.user, key)}`,
    sk: "latest",
    position: orderAt(readyAt) + run.order,
    runId: run.id,
    expiresAt: toTtl(until + engine.settings.retentionMs),
  };
  for (;;) {
    const latest = await engine.table.get<Latest>(mine);
    if (latest?.runId === run.id) break;
    if (latest && latest.position > mine.position) {
      await skip(engine, run, latest.runId);
      return false;
    }
    if (!(await save(engine, mine, latest))) continue;
    // Only to end it promptly: when its own period is over, it finds that it has lost.
    const earlier = latest && (await getRun(engine, latest.runId));
    if (earlier) await skip(engine, earlier, run.id);
    break;
  }
  if (until <= engine.clock.now()) return true;
  await changeRun(engine, run, (now) =>
    isUnstarted(now) && !hasEnded(now) && dueAtOf(now) !== until ? delayed(now, until) : undefined,
  );
  return false;
}
