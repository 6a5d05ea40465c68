import { FIRST_FORMAT, FORMAT_VERSION } from "../../aws/table.ts";
import { DEFAULT_USER } from "../../rules/catalog.ts";
import { orderAt } from "../../rules/ids.ts";
import { type Item, sharded } from "../storage/items.ts";
import { LISTS, type StatusList } from "./lists.ts";
import {
  deadlineOf,
  dueAtOf,
  hasEnded,
  nextUndo,
  type Running,
  type RunRecord,
  type Slot,
  type State,
  type Status,
  type WaitsFor,
} from "./record.ts";

// The one place that knows how a run is laid out in the table.

/** A state as it is stored: flat, so that one UpdateItem can claim a run without reading it. */
interface StateFields extends Pick<Item, "dueAt" | "expiresAt"> {
  status: Status;
  statusKey?: string;
  queuedAt?: number;
  isResumed?: true;
  parkedAt?: string;
  waitsFor?: WaitsFor;
  /** The gate of a queued run's `slot`. It keeps a worker from claiming the run unread. */
  offeredBy?: string;
  /** Keeps a worker from claiming the run unread, for the reasons of `mustBeRead`. */
  needsReading?: true;
  lease?: string;
  leasedAt?: number;
  /** Of a run that is not running, its `busyUntil`. */
  leaseUntil?: number;
  slot?: Slot;
  woken?: true;
  crash?: string;
  finishedAt?: number;
  settled?: true;
  deleting?: true;
}

export interface RunItem extends Omit<RunRecord, "state" | "busyUntil">, StateFields, Item {}

/** The oldest format whose code does right by this run. Older code refuses the item, and the run waits. */
function formatOf(run: RunRecord): number {
  const duties = [run.retry, run.startBy, run.finishWithinMs, run.allowanceMs, run.paused, run.undoable];
  if (run.state.status === "queued" && run.result !== undefined) return FORMAT_VERSION;
  return duties.some((duty) => duty !== undefined) ? FORMAT_VERSION : (run.needsFormat ?? FIRST_FORMAT);
}

/** Whether the claim of a queued run must do more than mark it as running: heed a deadline, or go on to its calls. */
function mustBeRead(run: RunRecord): true | undefined {
  const reasons = [run.result, deadlineOf(run), run.finishWithinMs, run.allowanceMs];
  return (run.state.status === "queued" && reasons.some((reason) => reason !== undefined)) || undefined;
}

function fieldsOf(state: State): StateFields {
  switch (state.status) {
    case "delayed":
      return { status: state.status, waitsFor: state.waitsFor };
    case "waiting":
      return { status: state.status };
    case "queued": {
      const { since, ...fields } = state;
      return { ...fields, queuedAt: since, offeredBy: state.slot?.gate };
    }
    case "running": {
      const { isLong, listed, ...fields } = state;
      return fields;
    }
    default: {
      const { stage, ...fields } = state;
      return { ...fields, settled: stage !== "unsettled" || undefined, deleting: stage === "deleting" || undefined };
    }
  }
}

function statusListOf({ state }: RunRecord): StatusList {
  if (state.status === "running" && !state.isLong) return state.listed?.as ?? "queued";
  return state.status === "queued" && state.parkedAt ? "parked" : state.status;
}

/** Every index key follows from the run's state, so no write can forget one. */
function indexKeysOf(run: RunRecord): object {
  const { state } = run;
  const keyIn = ({ name, shards }: { name: string; shards: number }): string => sharded(name, run.id, shards);
  const [ownDueAt, deadline] = [dueAtOf(run), deadlineOf(run)];
  // The clock keeps a deadline, since the function's queue may be what holds the run up.
  const isDeadlineNext = deadline !== undefined && deadline <= (ownDueAt ?? deadline);
  const dueAt = isDeadlineNext ? deadline : ownDueAt;
  const needsWorker = nextUndo(run) || (!hasEnded(run) && run.result === undefined);
  return {
    allKey: keyIn(LISTS.all()),
    functionKey: keyIn(LISTS.function(run.functionName)),
    statusKey: keyIn(LISTS.status(statusListOf(run))),
    userKey: run.user === DEFAULT_USER ? undefined : keyIn(LISTS.user(run.user)),
    workflowKey: run.workflowName && keyIn(LISTS.workflow(run.workflowName)),
    parentKey: run.parentId && keyIn(LISTS.children(run.parentId)),
    upcomingKey: state.status === "delayed" ? keyIn(LISTS.upcoming()) : undefined,
    upcomingOrder: state.status === "delayed" ? orderAt(state.until) + run.id : undefined,
    dueAt,
    dueQueue: needsWorker && dueAt !== undefined && !isDeadlineNext ? run.functionName : undefined,
  };
}

export function toItem(run: RunRecord): RunItem {
  const { state, busyUntil, ...rest } = run;
  const derived = { ...indexKeysOf(run), needsReading: mustBeRead(run), v: formatOf(run) };
  return { ...rest, leaseUntil: busyUntil, ...fieldsOf(state), ...derived };
}

/** Fields that this code does not know stay, so that it does not drop what a later release has added. */
export function fromItem(item: RunItem): RunRecord {
  const { status, dueAt, expiresAt, queuedAt, parkedAt, offeredBy, finishedAt = 0, settled, deleting, ...a } = item;
  const { lease = "", leasedAt = 0, leaseUntil, slot, woken, crash, waitsFor, isResumed, needsReading, ...rest } = a;
  const stateOf = (): State => {
    switch (status) {
      case "delayed":
        return { status, until: dueAt ?? 0, waitsFor };
      case "waiting":
        return { status, until: dueAt === (item.startBy ?? item.finishBy) ? undefined : dueAt };
      case "queued":
        return { status, since: queuedAt, isResumed, parkedAt, waitsFor: parkedAt ? waitsFor : undefined, slot };
      case "running": {
        const [as] = item.statusKey?.split("#") ?? [];
        const isLong = as === "running" || undefined;
        const listed: Running["listed"] = as === "delayed" || as === "waiting" ? { as, dueAt: dueAt ?? 0 } : undefined;
        return { status, lease, leasedAt, leaseUntil: leaseUntil ?? 0, slot, isLong, listed, woken, crash };
      }
      default:
        return {
          status,
          finishedAt,
          stage: deleting ? "deleting" : settled ? "settled" : "unsettled",
          dueAt,
          expiresAt,
        };
    }
  };
  return { ...rest, state: stateOf(), busyUntil: status === "running" ? undefined : leaseUntil };
}
