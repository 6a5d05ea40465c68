import { STRAGGLER_MS } from "../engine/dispatch/stragglers.ts";
import { LOOKAHEAD_MS } from "../engine/storage/hints.ts";
import { MINUTE } from "../rules/duration.ts";
import type { MemoryTable, RawItem } from "./table.ts";

/** Scheduler is never on the second. */
const SWEEP_OFFSET_MS = 17_000;

function dueAtOf(item: RawItem | undefined): number | undefined {
  if (item?.statusKey?.S?.startsWith("queued#")) return 0;
  return item?.dueAt && Number(item.dueAt.N);
}

/** Says when the sweeper next has something to find, so that a month of idle sweeps can be left out. */
export class SweepTimes {
  readonly #dueAts = new Map<string, number>();
  /** No later than the truth. */
  #earliest = Number.POSITIVE_INFINITY;
  #sweptAt: number;
  #askedAt: number;

  constructor(table: MemoryTable, now: number) {
    this.#sweptAt = now;
    this.#askedAt = now;
    table.watchers.add((before, after) => {
      const { pk, sk } = after ?? before ?? {};
      const dueAt = dueAtOf(after);
      if (dueAt === undefined) this.#dueAts.delete(`${pk?.S} ${sk?.S}`);
      else {
        this.#dueAts.set(`${pk?.S} ${sk?.S}`, dueAt);
        this.#earliest = Math.min(this.#earliest, this.#neededAt(dueAt));
      }
    });
  }

  /** The last sweep before `until` always takes place, so that the sweeper is seen to be alive. */
  nextAt(now: number, until: number): number {
    const wanted = Math.max(this.#askedAt + 1, now, Math.min(this.#earliest, until - MINUTE + 1));
    return Math.ceil((wanted - SWEEP_OFFSET_MS) / MINUTE) * MINUTE + SWEEP_OFFSET_MS;
  }

  /** Whether to sweep now. */
  take(now: number, until: number): boolean {
    if (this.nextAt(now, until) > now) return false;
    this.#askedAt = now;
    if (this.#recount() > now && until - now >= MINUTE) return false;
    this.#sweptAt = now;
    this.#recount();
    return true;
  }

  /** An item is found once as it comes within reach, and then whenever it is overdue. */
  #neededAt(dueAt: number): number {
    return dueAt > this.#sweptAt + LOOKAHEAD_MS ? dueAt - LOOKAHEAD_MS : dueAt + STRAGGLER_MS;
  }

  #recount(): number {
    this.#earliest = this.#dueAts
      .values()
      .reduce((least, dueAt) => Math.min(least, this.#neededAt(dueAt)), Number.POSITIVE_INFINITY);
    return this.#earliest;
  }
}
