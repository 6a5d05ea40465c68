import { hash, randomBytes } from "node:crypto";
import type { Key } from "../../aws/table.ts";
import type { Engine } from "../engine.ts";
import { hasEnded, runFolder, runKey } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { wakeRun } from "../runs/wake.ts";
import { lookAgain, soon } from "../storage/hints.ts";
import { type Item, revise, save } from "../storage/items.ts";
import { type Payload, storePayload } from "../storage/payloads.ts";

/** A part of its run, and so deleted with it. It is due from its answer until the run has been woken. */
export interface CallbackRecord extends Item {
  kind: "callback";
  runId: string;
  /** JSON text. */
  choices?: string;
  validUntil: number;
  /** Written once, by the first answer or by the wait that times out, so that the two never disagree. */
  outcome?: { at: number; answer?: Payload; mark?: string };
}

export type CallbackState = "open" | "answered" | "expired";

/** A token is the run's id and a secret, of which the item's key holds only the hash. */
function keyOf(token: string): Key | undefined {
  const [, runId] = /^(\w{1,64})-[0-9a-f]{48}$/.exec(token) ?? [];
  return runId ? { pk: runKey(runId).pk, sk: `callback#${hash("sha256", token)}` } : undefined;
}

/** Gives its token. */
export async function createCallback(
  engine: Engine,
  fields: Pick<CallbackRecord, "runId" | "choices" | "validUntil">,
): Promise<string> {
  const token = `${fields.runId}-${randomBytes(24).toString("hex")}`;
  await save<CallbackRecord>(engine, { ...fields, ...(keyOf(token) as Key), kind: "callback" });
  return token;
}

export async function findCallback(engine: Engine, token: string): Promise<CallbackRecord | undefined> {
  const key = keyOf(token);
  return key && engine.table.get<CallbackRecord>(key);
}

/** One whose run has ended takes no answer, but is open again if the run is retried in time. */
export async function stateOfCallback(engine: Engine, callback: CallbackRecord): Promise<CallbackState> {
  if (callback.outcome?.answer !== undefined) return "answered";
  if (callback.outcome || callback.validUntil <= engine.time.now()) return "expired";
  const run = await getRun(engine, callback.runId);
  return run && !hasEnded(run) ? "open" : "expired";
}

/** The state that the answer met: "open" if it was the first. */
export async function answerCallback(engine: Engine, known: CallbackRecord, text: string): Promise<CallbackState> {
  // Its revision may change before the SDK repeats a write whose reply was lost, so the answer has a mark of its own.
  const mark = engine.newToken();
  const outcome = { at: engine.time.now(), mark, answer: await storePayload(engine, runFolder(known.runId), text) };
  const { item } = await revise(engine, known, (callback) =>
    callback.outcome ? undefined : { ...callback, outcome, dueAt: soon(engine) },
  );
  if (item?.outcome?.mark !== mark) return item?.outcome?.answer === undefined ? "expired" : "answered";
  await lookAgain(engine, item);
  return "open";
}

/** Ends the time for answers, unless one has come first. */
export async function closeCallback(engine: Engine, known: CallbackRecord): Promise<CallbackRecord["outcome"]> {
  const outcome = { at: known.validUntil };
  const { item } = await revise(engine, known, (callback) => (callback.outcome ? undefined : { ...callback, outcome }));
  return item?.outcome ?? outcome;
}

export async function lookAtCallback(engine: Engine, callback: CallbackRecord): Promise<void> {
  if (callback.dueAt === undefined) return;
  await wakeRun(engine, callback.runId);
  await save(engine, { ...callback, dueAt: undefined }, callback);
}
