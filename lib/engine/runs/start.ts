import { DEFAULT_USER } from "../../rules/catalog.ts";
import { timeOf } from "../../rules/ids.ts";
import { checkCount, LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";
import { isInS3, storePayload } from "../storage/payloads.ts";
import { startByOf } from "./deadlines.ts";
import { hasEnded, hasObjects, isDeleting, type RunOrigin, type RunRecord, runFolder, runKey } from "./record.ts";
import { getRun, reviseRun, saveRun } from "./stored.ts";
import { listUnderTags } from "./tags.ts";
import { delayed, settled } from "./transitions.ts";

export interface NewRun extends Omit<RunOrigin, "user" | "input" | "calls"> {
  /** Given where the run could be asked for twice. */
  id?: string;
  /** Given where it counts as created before now. */
  order?: string;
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
  const createdAt = request.order ? timeOf(request.order) : engine.time.now();
  const { order = engine.newOrder(createdAt) } = request;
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
    hasParts: request.tags && true,
    attempt: 0,
    nextAttempt: 1,
  };
  run.startBy = startByOf(run);
  return runAt !== undefined && runAt > createdAt ? delayed(run, runAt) : run;
}

/** What a draft has put in the folder of the run that holds its id must be deleted with that run. */
async function ownObjects(engine: Engine, known: RunRecord, draft: RunRecord): Promise<void> {
  if (!isInS3(draft.input) && !isInS3(draft.calls)) return;
  await reviseRun(engine, known, (run) => {
    if (hasObjects(run) || isDeleting(run)) return undefined;
    const owner: RunRecord = { ...run, hasParts: true };
    return hasEnded(owner) && owner.state.expiresAt ? settled(engine, owner) : owner;
  });
}

/** Refuses a request whose id is taken by another. */
export function checkSame(run: RunRecord, { fingerprint }: Pick<RunRecord, "fingerprint">): void {
  if (isDeleting(run)) throw new Refusal(409, "The run with this id is being deleted. Try again in a moment");
  if (run.fingerprint !== fingerprint)
    throw new Refusal(409, `This idempotency key already started run ${run.id}, with another input`);
}

/** Stores the run, or finds the one that has its id. The caller sends `hintsFor` a run that it created. */
export async function createRun(engine: Engine, draft: RunRecord): Promise<{ run: RunRecord; created: boolean }> {
  // So that a repeated request does not write its tags again.
  let run = draft.tags && draft.id !== draft.order ? await getRun(engine, draft.id) : undefined;
  while (!run) {
    if (draft.tags) await listUnderTags(engine, draft, draft.tags);
    const saved = await saveRun(engine, draft);
    if (saved) return { run: saved, created: true };
    run = await getRun(engine, draft.id);
  }
  await ownObjects(engine, run, draft);
  checkSame(run, draft);
  return { run, created: false };
}
