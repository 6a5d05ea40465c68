import { FORMAT_VERSION } from "../../aws/table.ts";
import { DAY } from "../../rules/duration.ts";
import { failure } from "../../rules/failure.ts";
import { derivedId, orderAt } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { endRun } from "../runs/change.ts";
import { type EndStatus, hasEnded, type RunRecord, readyAtOf } from "../runs/record.ts";
import { getRun } from "../runs/stored.ts";
import { lookAgain } from "../storage/hints.ts";
import { deleteUnchanged, type Item, save } from "../storage/items.ts";
import { closesCircle } from "./circle.ts";
import type { Flow } from "./flow.ts";

/** A run from one start to its end. Retried by hand, it is a newcomer like any other. */
interface Entrant {
  id: string;
  life: string;
}

/** Of one function, user and key. Nothing is written when a run ends: the run itself says so. */
export interface Singleton extends Item {
  kind: "singleton";
  holder: Entrant;
  /** The one that waits: in mode `queue`, or for the holder's undo. */
  next?: Entrant;
  /** Of the latest of them, so that the order in which hints arrive does not matter. */
  position: string;
}

const entrantOf = ({ id, order, round = 0 }: RunRecord): Entrant => ({ id, life: `${order}:${round}` });

const isSame = (a: Entrant | undefined, b: Entrant): boolean => a?.id === b.id && a.life === b.life;

const isUnfinished = (entrant: Entrant | undefined, run: RunRecord): boolean =>
  !hasEnded(run) && isSame(entrant, entrantOf(run));

async function unfinished(engine: Engine, entrant: Entrant | undefined): Promise<RunRecord | undefined> {
  const run = entrant && (await getRun(engine, entrant.id));
  return run && isUnfinished(entrant, run) ? run : undefined;
}

/** A holder keeps its key through its undo, which could otherwise take back what the next run has done. */
async function holding(engine: Engine, item: Singleton | undefined): Promise<RunRecord | undefined> {
  const run = item && (await getRun(engine, item.holder.id));
  return run && (run.undoing || isUnfinished(item.holder, run)) ? run : undefined;
}

const hasBegun = (run: RunRecord): boolean => run.attempt > (run.spentAttempts ?? 0);

async function end(engine: Engine, run: RunRecord, status: EndStatus, message: string): Promise<"ended"> {
  const applies = (now: RunRecord): boolean =>
    isSame(entrantOf(run), entrantOf(now)) && (status === "cancelled" || !hasBegun(now));
  const { looks } = await endRun(engine, run, status, failure("Singleton", message), applies);
  await lookAgain(engine, ...looks);
  return "ended";
}

export const skipForCircle = (engine: Engine, run: RunRecord, holder: RunRecord): Promise<"ended"> =>
  end(engine, run, "skipped", `Run ${holder.id} is unfinished, and waits for this run`);

function positionOf(engine: Engine, run: RunRecord): string {
  const retriedAt = (run.state.status === "queued" && run.state.since) || engine.time.now();
  // Of a retry and a start in the same instant, the retry is taken to be the later.
  return run.round ? `${orderAt(retriedAt)}~${run.order}` : orderAt(readyAtOf(run)) + run.order;
}

/** Makes the run its key's one unfinished run, or ends it, or gives the run whose end or undo it must wait for. */
export async function passSingleton(
  engine: Engine,
  run: RunRecord,
  { functionName, singleton: mode }: Flow,
  key: string,
): Promise<"passed" | "ended" | RunRecord> {
  if (!mode || hasBegun(run)) return "passed";
  const place = { pk: `singleton#${derivedId(functionName, run.user, key)}`, sk: "singleton" };
  const me = entrantOf(run);
  for (;;) {
    const known = await engine.table.get<Singleton>(place);
    if (isSame(known?.holder, me)) return "passed";
    const isNext = isSame(known?.next, me);
    const [ahead, next] = await Promise.all([
      holding(engine, known),
      isNext ? undefined : unfinished(engine, known?.next),
    ]);
    const holder = ahead?.undoing ? undefined : ahead;
    const position = isNext && known ? known.position : positionOf(engine, run);
    const later = known && known.position > position ? (known.next ? next : holder) : undefined;
    const rival = holder ?? next;
    if (rival && mode === "skip") return end(engine, run, "skipped", `Run ${rival.id} is unfinished`);
    if (later && mode === "cancel") return end(engine, run, "cancelled", `Run ${later.id} came later`);
    if (later && later === next) return end(engine, run, "skipped", `Run ${later.id} came later`);
    if (holder && mode === "cancel") {
      await end(engine, holder, "cancelled", `Run ${run.id} came later`);
      continue;
    }
    if (ahead && isNext) return ahead;
    // Before it takes the place of a run that can start.
    if (holder && (await closesCircle(engine, run, holder))) return skipForCircle(engine, run, holder);

    const entrants = known && ahead ? { holder: known.holder, next: me } : { holder: me };
    const dueAt = known?.dueAt ?? engine.time.now() + DAY;
    const item: Singleton = { ...place, ...entrants, kind: "singleton", position, dueAt, v: FORMAT_VERSION };
    // First, since after a crash in between it might be woken when this run has ended, and start with an older input.
    if (next) await end(engine, next, mode === "cancel" ? "cancelled" : "skipped", `Run ${run.id} came later`);
    if (await save(engine, item, known)) return ahead ?? "passed";
  }
}

/** A run may sleep for years, so TTL cannot be trusted with it. */
export async function lookAtSingleton(engine: Engine, item: Singleton): Promise<void> {
  const isInUse = (await holding(engine, item)) ?? (await unfinished(engine, item.next));
  if (isInUse) await save(engine, { ...item, dueAt: engine.time.now() + DAY }, item);
  else await deleteUnchanged(engine, item);
}
