import { setbackOf } from "../../aws/patience.ts";
import type { Key } from "../../aws/table.ts";
import { DAY, HOUR, MINUTE } from "../../rules/duration.ts";
import { failure } from "../../rules/failure.ts";
import { derivedId } from "../../rules/ids.ts";
import { failureOf } from "../attempt/failures.ts";
import type { Engine } from "../engine.ts";
import type { Group } from "../joins/record.ts";
import { notify } from "../notices/notices.ts";
import { endRun } from "../runs/change.ts";
import type { RunItem } from "../runs/item.ts";
import { isEnd } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { lookAgain } from "../storage/hints.ts";
import { type Item, save, toTtl } from "../storage/items.ts";
import { rulesOf, saveWorkflow, type WorkflowRecord } from "../workflows/record.ts";

// An item whose look throws is looked at again each minute. If AWS is not at fault, that would go on for ever.

const MIN_THROWS = 5;
const MIN_SPAN_MS = 5 * MINUTE;

/** Throws that are further apart than this are not of one fault. */
const FORGOTTEN_MS = 15 * MINUTE;

interface Throws extends Item {
  count: number;
  since: number;
  lastAt: number;
}

async function keepsThrowing(engine: Engine, { pk, sk }: Key): Promise<boolean> {
  const key = { pk: `throws#${derivedId(pk, sk)}`, sk: "throws" };
  const now = engine.time.now();
  const known = await engine.table.get<Throws>(key);
  const { count, since } = known && now - known.lastAt < FORGOTTEN_MS ? known : { count: 0, since: now };
  await engine.table.put<Throws>({
    ...key,
    count: count + 1,
    since,
    lastAt: now,
    expiresAt: toTtl(now + FORGOTTEN_MS),
  });
  return count + 1 >= MIN_THROWS && now - since >= MIN_SPAN_MS;
}

async function failRun(engine: Engine, id: string | undefined, reason: string): Promise<boolean> {
  const run = id === undefined ? undefined : await getRun(engine, id);
  if (!run) return false;
  const { changed, looks } = await endRun(engine, run, "failed", failure("InternalError", reason));
  await lookAgain(engine, ...looks);
  return changed;
}

/** Ends what can end, and puts the rest off. True if a run failed by it, which notifies by itself. */
async function setAside(
  engine: Engine,
  item: RunItem | Group | WorkflowRecord | (Item & { kind?: "other" }),
  reason: string,
): Promise<boolean> {
  const now = engine.time.now();
  if (item.kind === "group") {
    const hasFailed = await failRun(engine, item.parentId, reason);
    await save(engine, { ...item, finishedAt: item.finishedAt ?? now, dueAt: undefined }, item);
    return hasFailed;
  }
  if (item.kind === "run" && !isEnd(item.status)) return failRun(engine, item.id, reason);
  if (item.kind === "workflow") {
    const stopped = { firing: undefined, nextAt: undefined, verifyAt: now + HOUR };
    await saveWorkflow(engine, { ...item, ...stopped, paused: { by: "failure", reason } }, item);
  } else await save(engine, { ...item, dueAt: now + HOUR }, item);
  // A child that cannot report would keep its parent waiting.
  return item.kind === "run" && !item.settled && item.member !== undefined && failRun(engine, item.parentId, reason);
}

/** Makes a look. If this item's looks keep throwing, it fails and the channels are told. */
export async function lookOrGiveUp(engine: Engine, key: Key, look: () => Promise<void>): Promise<void> {
  try {
    await look();
  } catch (error) {
    if (setbackOf(error)) throw error;
    // This throws for an item of a newer format, which is to wait.
    const item = await engine.table.get<Parameters<typeof setAside>[1]>(key);
    if (!item || !(await keepsThrowing(engine, key))) throw error;
    const { name, message } = failureOf(engine, error);
    const reason = `Cog could not go on with it for ${MIN_SPAN_MS / MINUTE} minutes: ${name}: ${message}`;
    engine.log.error("An item was given up", { pk: key.pk, sk: key.sk, error });
    if (await setAside(engine, item, reason)) return;
    const what =
      item.kind === "workflow"
        ? `Workflow ${JSON.stringify(rulesOf(item).workflowName)} is paused`
        : `Item ${key.pk} ${key.sk} is tried again each hour`;
    const id = derivedId("given up", key.pk, key.sk, Math.floor(engine.time.now() / DAY));
    await notify(engine, id, {
      title: `[${engine.settings.environment}] Work is stuck`,
      message: `${what}. ${reason}`,
    });
  }
}
