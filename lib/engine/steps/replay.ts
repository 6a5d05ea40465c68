import type { Attempt } from "../attempt/attempt.ts";
import type { Journal } from "./journal.ts";

/** An attempt, with its steps. */
export interface Replay extends Attempt {
  journal: Journal;
}
