import { DEFAULT_USER } from "../../rules/catalog.ts";
import { checkCount, LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";
import { storePayload } from "../storage/payloads.ts";
import { isDeleting, type RunOrigin, type RunRecord, runFolder, runKey } from "./record.ts";
import { getRun, saveRun } from "./stored.ts";
import { delayed } from "./transitions.ts";

export interface NewRun extends Omit<RunOrigin, "user" | "input" | "calls"> {
  /** Given where the run could be asked for twice. */
  id?: string;
  user?: string;
  /** JSON texts. */
  input: string;
  calls?: string;
  runAt?: number;
}

export function checkDepth(depth: number): void {
  checkCount("Runs started by runs, in a line", depth, LIMITS.runDepth);
}

/** A run's first state, with its large values in S3 already. */
export async function draftRun(engine: Engine, request: NewRun): Promise<RunRecord> {
  const { input, calls, runAt, user = DEFAULT_USER, ...origin } = request;
  const createdAt = engine.clock.now();
  const order = engine.newOrder(createdAt);
  const id = request.id ?? order;
  const run: RunRecord = {
    ...origin,
    ...runKey(id),
    kind: "run",
    id,
    state: { status: "queued" },
    order,
    user,
    createdAt,
    scheduledFor: request.scheduledFor ?? runAt,
    input: await storePayload(engine, runFolder(id), input),
    calls: calls && (await storePayload(engine, runFolder(id), calls)),
    attempt: 0,
    nextAttempt: 1,
  };
  return runAt !== undefined && runAt > createdAt ? delayed(run, runAt) : run;
}

/** Stores the run, or finds the one that has its id. The caller sends `hintsFor` a run that it created. */
export async function createRun(engine: Engine, draft: RunRecord): Promise<{ run: RunRecord; created: boolean }> {
  for (;;) {
    const saved = await saveRun(engine, draft);
    if (saved) return { run: saved, created: true };
    const run = await getRun(engine, draft.id);
    if (!run) continue;
    if (isDeleting(run)) throw new Refusal(409, "The run with this id is being deleted. Try again in a moment");
    if (run.fingerprint !== draft.fingerprint) {
      throw new Refusal(409, `This idempotency key already started run ${run.id}, with another input`);
    }
    return { run, created: false };
  }
}
