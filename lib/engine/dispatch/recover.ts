import pMap from "p-map";
import type { Key } from "../../aws/table.ts";
import { MINUTE } from "../../rules/duration.ts";
import { failure } from "../../rules/failure.ts";
import type { Engine } from "../engine.ts";
import type { Gate } from "../gates/gate.ts";
import { dropUnnamedHolds } from "../gates/holds.ts";
import { parentThatNeeds } from "../lifecycle/retention.ts";
import { fromItem, type RunItem } from "../runs/item.ts";
import { statusListing } from "../runs/list.ts";
import { endOf, isRunning, leaseOf, type Running, type RunRecord } from "../runs/record.ts";
import { hintsFor, readRuns, reviseRun } from "../runs/stored.ts";
import { leftByWorker, withUndoing } from "../runs/undoing.ts";
import { armingHints, decodeMessage, type Hint, sendHints } from "../storage/hints.ts";
import { BUSY_SHARDS, type Item, shardsOf } from "../storage/items.ts";
import { afterOutage } from "../workflows/look.ts";
import { saveWorkflow, type WorkflowRecord } from "../workflows/record.ts";

// For local mode alone, which knows more than AWS can: that no worker is left, or that one has just died.

type Unfinished = RunItem | Gate | WorkflowRecord | (Item & { kind?: "other" });

/** Past the longest lease, at whose end an undo that was at work is due. */
const HORIZON_MS = 16 * MINUTE;

async function endLease(
  engine: Engine,
  known: RunRecord<Running>,
  error: { name: string; message: string },
): Promise<Hint[]> {
  const now = engine.time.now();
  const crash = JSON.stringify(failure(error.name, error.message));
  const { item, changed } = await reviseRun(engine, known, (run) =>
    leaseOf(run) === known.state.lease
      ? { ...run, state: { ...known.state, leaseUntil: now, isLong: true, crash } }
      : undefined,
  );
  return item && changed ? hintsFor(engine, item) : [];
}

async function endUndoLease(engine: Engine, known: RunRecord): Promise<Hint[]> {
  const { item } = await reviseRun(engine, known, (run) =>
    run.undoing?.lease && run.undoing.lease === known.undoing?.lease
      ? withUndoing(run, { ...run.undoing, dueAt: engine.time.now() })
      : undefined,
  );
  return item ? hintsFor(engine, item) : [];
}

async function* indexedWork(engine: Engine): AsyncGenerator<(Unfinished | undefined)[]> {
  const { index, partitions } = statusListing(["queued", "running"]);
  const queries = [
    ...partitions.filter((name) => !name.startsWith("parked")).map((partition) => ({ index, partition })),
    ...shardsOf("due", BUSY_SHARDS).map((partition) => ({
      index: "due" as const,
      partition,
      to: engine.time.now() + HORIZON_MS,
    })),
  ];
  const rows = await pMap(queries, (query) => engine.table.all<Key>(query), { concurrency: 8 });
  const keys = [...new Map(rows.flat().map((row) => [`${row.pk} ${row.sk}`, row])).values()];
  for (let from = 0; from < keys.length; from += 1000)
    yield engine.table.getMany<Unfinished>(keys.slice(from, from + 1000));
}

/** The emulator writes index rows before their item, so after a kill only the items can be trusted. */
function scannedWork(engine: Engine): AsyncGenerator<Unfinished[]> {
  const now = engine.time.now();
  const when = "#dueAt <= :horizon OR #leaseUntil > :now OR (#kind = :run AND attribute_not_exists(#finishedAt))";
  return engine.table.scan({ when, values: { run: "run", now, horizon: now + HORIZON_MS } });
}

async function resume(engine: Engine, item: Unfinished): Promise<Hint[]> {
  const { pk, sk } = item;
  const now = engine.time.now();
  if (item.kind === "run") {
    const left = (known: RunRecord): RunRecord | undefined =>
      known.busyUntil ? leftByWorker(engine, known, known.busyUntil) : undefined;
    const { item: run = fromItem(item) } = await reviseRun(engine, fromItem(item), left);
    if (isRunning(run))
      return endLease(engine, run, { name: "Crashed", message: "Local mode stopped while the function was running" });
    if (run.undoing?.lease) return endUndoLease(engine, run);
    return endOf(run)?.stage === "unsettled" ? [{ pk, sk }] : hintsFor(engine, run);
  }
  if (item.kind === "gate") await dropUnnamedHolds(engine, item);
  if (item.kind !== "workflow") return [{ pk, sk }, ...armingHints(engine, item)];
  // However short it was, the stop was an outage.
  const isBehind = item.nextAt !== undefined && item.nextAt < now;
  const caughtUp = isBehind
    ? await saveWorkflow(engine, { ...item, nextAt: afterOutage(item, item.nextAt ?? now, now) }, item)
    : item;
  return armingHints(engine, caughtUp ?? item);
}

/** Takes all unfinished work up again. Call it before any worker starts. */
export async function recover(engine: Engine, { crashed }: { crashed: boolean }): Promise<void> {
  for await (const items of crashed ? scannedWork(engine) : indexedWork(engine)) {
    const hints = await pMap(items, (item) => (item ? resume(engine, item) : []), { concurrency: 16 });
    await sendHints(engine, hints.flat());
  }
}

/** Ends the leases of an invocation whose process died, so that its runs need not wait for them to run out. */
export async function abandon(
  engine: Engine,
  death: { bodies: readonly string[]; requestId: string; error: { name: string; message: string } },
): Promise<void> {
  const keys = death.bodies.map(decodeMessage).filter(({ sk }) => sk === "run");
  const hints = await pMap(await readRuns(engine, keys), (run) => {
    if (!run || !(leaseOf(run) ?? run.undoing?.lease)?.startsWith(`${death.requestId}:`)) return [];
    return isRunning(run) ? endLease(engine, run, death.error) : endUndoLease(engine, run);
  });
  await sendHints(engine, hints.flat());
}

/** Plays DynamoDB's TTL. */
export async function expireItems(engine: Engine): Promise<void> {
  const expired = { when: "#expiresAt <= :now", values: { now: engine.time.now() / 1000 } };
  // Local mode may have been stopped through the time in which an audit takes a child off TTL.
  const expire = async (item: Key & { parentId?: string }): Promise<unknown> =>
    (await parentThatNeeds(engine, item)) ?? engine.table.delete(item, expired);
  for await (const items of engine.table.scan<Key>(expired)) await pMap(items, expire, { concurrency: 8 });
}
