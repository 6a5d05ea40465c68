import type { StepOptions } from "../../function/context.ts";
import type { Attempt } from "../attempt/attempt.ts";
import type { Journal } from "./journal.ts";

/** An attempt, with its steps. */
export interface Replay extends Attempt {
  journal: Journal;
  /** Hears of each `step.run` that the function comes to. */
  onRun?(id: string, options: StepOptions<never>): void;
}
