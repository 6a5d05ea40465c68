import type { Key } from "../../aws/table.ts";
import { DAY } from "../../rules/duration.ts";
import { cut, summaryOf } from "../../rules/failure.ts";
import { derivedId, shardOf } from "../../rules/ids.ts";
import { plural } from "../../rules/text.ts";
import type { Engine } from "../engine.ts";
import { errorOf, type RunRecord } from "../runs/record.ts";
import { arm } from "../storage/hints.ts";
import { type Item, LIST_SHARDS, save, toTtl } from "../storage/items.ts";
import { mask } from "../storage/secrets.ts";
import { deliver, type Message } from "./channels.ts";

/** A notification. It is stored and sent by the clock, so a channel that is down holds up no run. */
export interface Notice extends Item {
  kind: "notice";
  /** JSON text of the message; none once it is sent. */
  message?: string;
  /** The channels still to reach, by their place in the settings. */
  pending: number[];
  tries: number;
  /** For a function's first failure in a window: the rest are counted, and summed up when it closes. */
  failures?: { functionName: string; closesAt: number };
}

const WINDOW_MS = 5 * 60_000;
const MAX_TRIES = 6;

/** All e-mail channels subscribe to one topic, so one of them stands for all. */
function channelsOf(engine: Engine, { email = true } = {}): number[] {
  const { channels } = engine.settings;
  const firstEmail = channels.findIndex(({ type }) => type === "email");
  return channels.flatMap(({ type }, at) => (type !== "email" || (email && at === firstEmail) ? at : []));
}

function textOf(engine: Engine, { title, message }: Message): string {
  return JSON.stringify({ title: cut(mask(engine, title), 200), message: cut(mask(engine, message), 3000) });
}

/** One notice for each `id`, however often this is called. */
export async function notify(
  engine: Engine,
  id: string,
  message: Message,
  options: Pick<Notice, "failures"> & { email?: boolean } = {},
): Promise<void> {
  const pending = channelsOf(engine, options);
  if (pending.length === 0) return;
  const notice: Notice = {
    pk: `notice#${id}`,
    sk: "notice",
    kind: "notice",
    message: textOf(engine, message),
    pending,
    tries: 0,
    failures: options.failures,
    dueAt: engine.time.now(),
  };
  const saved = await save(engine, notice);
  if (saved) await arm(engine, saved);
}

function counterKey(id: string, shard: number): Key {
  return { pk: `notice#${id}#${shard}`, sk: "count" };
}

export async function noticeFailure(engine: Engine, run: RunRecord): Promise<void> {
  if (engine.settings.channels.length === 0) return;
  const { functionName } = run;
  const closesAt = (Math.floor(engine.time.now() / WINDOW_MS) + 1) * WINDOW_MS;
  const id = derivedId("failures", functionName, closesAt);
  const expiresAt = toTtl(closesAt + engine.settings.retentionMs);
  await engine.table.update(counterKey(id, shardOf(run.id, LIST_SHARDS)), { add: { failures: 1 }, set: { expiresAt } });
  const error = errorOf(run);
  const message = {
    title: `[${engine.settings.environment}] ${functionName} failed`,
    message: `Run ${run.id}${run.workflowName ? ` of workflow "${run.workflowName}"` : ""}: ${error && summaryOf(error)}`,
  };
  await engine.memory.recall(`notice ${id}`, WINDOW_MS, () =>
    notify(engine, id, message, { failures: { functionName, closesAt } }),
  );
}

async function send(engine: Engine, notice: Notice, message: Message): Promise<Notice> {
  const reached = await Promise.all(
    notice.pending.map(async (at) => {
      const channel = engine.settings.channels[at];
      try {
        if (channel) await deliver(engine, channel, message);
        return true;
      } catch (error) {
        engine.log.warn(`The ${channel?.type} channel was not reached`, { error: mask(engine, String(error)) });
        return false;
      }
    }),
  );
  const pending = notice.pending.filter((_, at) => !reached[at]);
  const tries = notice.tries + 1;
  const now = engine.time.now();
  if (pending.length > 0 && tries < MAX_TRIES)
    return { ...notice, pending, tries, dueAt: now + 5000 * 3 ** notice.tries };
  const sent = { ...notice, message: undefined, pending: [] };
  // Kept as long as a run can replay or be retried, so that its id still stops a repeat.
  const expiresAt = toTtl(now + Math.max(engine.settings.retentionMs, 367 * DAY));
  return notice.failures
    ? { ...sent, dueAt: notice.failures.closesAt + 10_000 }
    : { ...sent, dueAt: undefined, expiresAt };
}

async function sumUp(engine: Engine, notice: Notice, functionName: string): Promise<Notice> {
  const id = notice.pk.slice("notice#".length);
  const keys = Array.from({ length: LIST_SHARDS }, (_, shard) => counterKey(id, shard));
  const counters = await engine.table.getMany<Key & { failures: number }>(keys);
  const total = counters.reduce((sum, counter) => sum + (counter?.failures ?? 0), 0);
  if (total > 1) {
    await notify(engine, derivedId("summary", id), {
      title: `[${engine.settings.environment}] ${functionName}: ${plural(total, "failure")} in ${WINDOW_MS / 60_000} minutes`,
      message: `Only the first was sent. List them with GET /v1/runs?functionName=${functionName}&status=failed`,
    });
  }
  return { ...notice, dueAt: undefined, expiresAt: toTtl(engine.time.now() + WINDOW_MS) };
}

export async function lookAtNotice(engine: Engine, known: Notice): Promise<void> {
  // Taking the notice first keeps a doubled hint from sending it twice.
  const notice = await save(engine, { ...known, dueAt: engine.time.now() + 30_000 }, known);
  if (!notice) return;
  const next = notice.message
    ? await send(engine, notice, JSON.parse(notice.message))
    : await sumUp(engine, notice, notice.failures?.functionName ?? "");
  const saved = await save(engine, next, notice);
  if (saved) await arm(engine, saved);
}
