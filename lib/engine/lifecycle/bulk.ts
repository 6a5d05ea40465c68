import pMap from "p-map";
import type { Context } from "../../function/context.ts";
import type { FunctionDefinition } from "../../function/define.ts";
import { globMatcher, isGlob } from "../../rules/glob.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";
import { cancelRun } from "../runs/change.ts";
import { listRuns } from "../runs/list.ts";
import { BULK_FUNCTION, ENDED, OPEN, type RunRecord, type Status } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { lookAgain } from "../storage/hints.ts";
import { deleteRun, parentThatNeeds } from "./retention.ts";
import { retryRun } from "./retry.ts";

/** The statuses that each action can apply to. */
export const BULK_STATUSES = { retry: ["failed", "cancelled", "skipped"], cancel: OPEN, delete: ENDED } as const;

export interface BulkRequest {
  action: keyof typeof BULK_STATUSES;
  functionName?: string;
  workflowName?: string;
  user?: string;
  tag?: string;
  statuses: readonly Status[];
  /** Only runs created up to this instant, so that the job has an end. */
  createdUpTo: number;
  limit?: number;
  dryRun: boolean;
}

interface Tally {
  matched: number;
  changed: number;
  after?: string;
}

const PAGE_RUNS = 200;
const STEP_MS = 20_000;

/** Refused for a child whose parent is at work. */
async function retry(engine: Engine, run: RunRecord): Promise<boolean> {
  try {
    await lookAgain(engine, ...(await retryRun(engine, run)).looks);
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

async function apply(engine: Engine, { action }: BulkRequest, run: RunRecord): Promise<boolean> {
  if (action === "cancel") {
    const { changed, looks } = await cancelRun(engine, run);
    await lookAgain(engine, ...looks);
    return changed;
  }
  if (action === "delete") return !(await parentThatNeeds(engine, run)) && deleteRun(engine, run);
  const now = run.parentId ? await getRun(engine, run.id) : run;
  return now !== undefined && retry(engine, now);
}

async function doPage(engine: Engine, request: BulkRequest, tally: Tally): Promise<Tally> {
  const { functionName = "*", workflowName, user, statuses, createdUpTo, limit = Number.POSITIVE_INFINITY } = request;
  const exact = (name: string | undefined): string | undefined =>
    name === undefined || isGlob(name) ? undefined : name;
  const isFunction = globMatcher(functionName);
  const isWorkflow = globMatcher(workflowName ?? "*");
  const matches = (run: RunRecord): boolean =>
    (functionName === BULK_FUNCTION || run.functionName !== BULK_FUNCTION) &&
    // A parent may have dealt with its child's failure, so a child is retried by itself only if it was asked for by name.
    (request.action !== "retry" || !run.parentId || request.functionName !== undefined) &&
    isFunction(run.functionName) &&
    (workflowName === undefined || (run.workflowName !== undefined && isWorkflow(run.workflowName)));
  const filter = {
    functionName: exact(functionName),
    workflowName: exact(workflowName),
    user,
    statuses,
    tag: request.tag,
  };
  const reading = { limit: Math.min(PAGE_RUNS, limit - tally.matched), oldestFirst: true, after: tally.after };
  const page = await listRuns(engine, filter, reading, (run) => run.createdAt > createdUpTo || matches(run));
  const runs = page.entries.map(({ item }) => item).filter(({ createdAt }) => createdAt <= createdUpTo);

  let { changed } = tally;
  // Parents go before their children.
  const byDepth = [...Map.groupBy(request.dryRun ? [] : runs, ({ depth = 0 }) => depth)].sort(([a], [b]) => a - b);
  for (const [, level] of byDepth)
    changed += (await pMap(level, (run) => apply(engine, request, run), { concurrency: 16 })).filter(Boolean).length;
  const matched = tally.matched + runs.length;
  return { matched, changed, after: runs.length < page.entries.length || matched >= limit ? undefined : page.next };
}

async function runBulk(engine: Engine, request: BulkRequest, ctx: Context): Promise<object> {
  let tally: Tally = { matched: 0, changed: 0 };
  for (let part = 1; part === 1 || tally.after !== undefined; part++) {
    tally = await ctx.step.run(`part ${part}`, async () => {
      const stopAt = engine.time.now() + STEP_MS;
      let done = tally;
      do {
        done = await doPage(engine, request, done);
        ctx.progress({ matched: done.matched, changed: done.changed });
      } while (done.after !== undefined && engine.time.now() < stopAt && !ctx.signal.aborted);
      return done;
    });
  }
  return { matched: tally.matched, changed: tally.changed, dryRun: request.dryRun };
}

/** Bulk retry, cancel and delete are runs of this function, which the clock works on. Its steps carry it through any count. */
export function bulkFunction(engine: Engine): FunctionDefinition {
  const run = (request: unknown, ctx: Context): Promise<object> => runBulk(engine, request as BulkRequest, ctx);
  return {
    kind: "cog.function",
    name: BULK_FUNCTION,
    options: { name: BULK_FUNCTION, timeout: "110s", retry: { attempts: 10 }, run },
  };
}
