import type { StepRecord } from "./record.ts";

/** A result is JSON text. `at` is when a wait really ended, which may be long before the run woke. */
export type End = { at?: number; described?: Partial<StepRecord> } & (
  | { result: string; afterwards?: () => Promise<unknown> }
  | { thrown: unknown; isLast?: boolean }
);

/**
 * How far a step has come. `notNow` leaves it to a fresh invocation. `isAside` is a wait that is looked at only once
 * the function awaits it. `isSaved` says that the step has saved itself, and stands as it is stored.
 */
export type Progress =
  | End
  | { waits: Pick<StepRecord, "wakeAt" | "event" | "eventsFrom">; isAside?: true }
  | { isSaved: true }
  | { notNow: true };

export interface OpenStep {
  isAwaited(): boolean;
  /** Saves the step as unfinished. False if another worker has finished it. */
  note(fields: Partial<StepRecord>): Promise<boolean>;
  /** How often the step has been undone. */
  life: number;
}

/** Takes a step as far as it can go. If it throws, Cog or AWS is at fault, and the function is not told. */
export type Advance = (id: string, stored: StepRecord | undefined, step: OpenStep) => Promise<Progress>;

/** Checks a step's arguments, given its record if it waits already. What it throws, the step fails with. */
export type Prepare = (waiting: StepRecord | undefined) => Advance;
