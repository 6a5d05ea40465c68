import pMap from "p-map";
import type { Key } from "../../aws/table.ts";
import { timeOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { getRun } from "../runs/stored.ts";
import { wakeRun } from "../runs/wake.ts";
import { arm, isDue, type Look, lookAgain, soon } from "../storage/hints.ts";
import { save } from "../storage/items.ts";
import { readTriggers, type TriggerIndex } from "../storage/triggers.ts";
import { cancelByEvent } from "./cancel-on.ts";
import { type FirstEvent, fromStored, rowOf, type SentEvent, toStored } from "./record.ts";
import { expireEvent } from "./retention.ts";
import { startRunsFor } from "./start-runs.ts";
import { markIfLate, WAITERS, type Waiter } from "./topics.ts";

const PAGE_WAITERS = 200;

/** Its sender writes them, but may have died first. */
async function mendRows(engine: Engine, event: SentEvent): Promise<void> {
  const rows = event.rowsIn.map((pk) => rowOf(event, pk));
  const found = await engine.table.getMany(rows);
  await Promise.all(rows.filter((_, at) => !found[at]).map((row) => engine.table.put(row)));
}

/** A race's losers leave their waiters behind, so one run may have many, and have them after it has succeeded. */
async function wake(engine: Engine, runId: string, waiters: Waiter[]): Promise<void> {
  const run = await wakeRun(engine, runId);
  if (run && run.state.status !== "succeeded") return;
  // Another run may have that id by now.
  const drop = ({ expiresAt, ...key }: Waiter): Promise<boolean> =>
    engine.table.delete(key, { when: "#expiresAt = :expiresAt", values: { expiresAt } });
  await pMap(waiters, drop, { concurrency: 4 });
}

interface Progress {
  reached: Key[];
  rowsIn: string[];
  looks: Look[];
}

/** Wakes or cancels the next page of a topic's waiters. */
async function reachNext(engine: Engine, event: SentEvent, triggers: TriggerIndex, last: Key): Promise<Progress> {
  const { pk } = last;
  const query = { partition: pk, from: `${last.sk}!`, to: `${WAITERS}~`, limit: PAGE_WAITERS };
  const { items, next } = await engine.table.query<Waiter>(query);
  const waiters = items.filter(({ user }) => (event.user ?? user) === user);
  const isOutOfSight = pk !== event.pk && !event.rowsIn.includes(pk) && waiters.some(({ readsAll }) => !readsAll);
  if (isOutOfSight) await engine.table.put(rowOf(event, pk));
  const reach = async ([runId, own]: [string, Waiter[]]): Promise<Look[]> => {
    const waits = own.filter(({ cancels }) => !cancels);
    const looks = waits.length < own.length ? await cancel(runId) : [];
    if (waits.length > 0) await wake(engine, runId, waits);
    return looks;
  };
  const byRun = Map.groupBy(waiters, ({ runId }) => runId);
  const cancel = async (runId: string): Promise<Look[]> => {
    const run = await getRun(engine, runId);
    // A deploy may have taken the option away.
    if (!run || JSON.stringify(triggers.cancelOn.get(run.functionName)) !== run.listens?.name) return [];
    return (await cancelByEvent(engine, run, pk, event.order)).looks;
  };
  return {
    looks: (await pMap(byRun, reach, { concurrency: 20 })).flat(),
    reached: next ? [{ pk, sk: String(next.sk) }] : [],
    rowsIn: isOutOfSight ? [pk] : [],
  };
}

async function deliver(engine: Engine, event: SentEvent, pending: Key[]): Promise<Look[]> {
  const sentAt = timeOf(event.order);
  const [triggers] = await Promise.all([readTriggers(engine, sentAt), event.started || mendRows(engine, event)]);
  await markIfLate(engine, event.order, pending);
  const [started, ...pages] = await Promise.all([
    event.started ?? startRunsFor(engine, event, triggers),
    ...pending.map((last) => reachNext(engine, event, triggers, last)),
  ]);
  const reached = pages.flatMap((page) => page.reached);
  const isDone = reached.length === 0;
  const next: SentEvent = {
    ...event,
    started,
    rowsIn: [...event.rowsIn, ...pages.flatMap((page) => page.rowsIn)],
    reached: isDone ? undefined : reached,
    dueAt: isDone ? sentAt + engine.settings.retentionMs : soon(engine),
  };
  const saved = await save(engine, toStored(next), event);
  if (saved) await (isDone ? arm(engine, saved) : lookAgain(engine, saved));
  return pages.flatMap((page) => page.looks);
}

export async function lookAtEvent(engine: Engine, item: SentEvent | FirstEvent): Promise<Look[]> {
  const event = fromStored(item);
  if (event.reached) return deliver(engine, event, event.reached);
  if (isDue(engine, event)) await expireEvent(engine, event);
  return [];
}
