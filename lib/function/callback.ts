import type { Duration } from "../rules/duration.ts";
import type { Json } from "../rules/json.ts";

export interface Callback<Answer = unknown> {
  /** Whoever has it can answer, with no key. */
  readonly url: string;
  /** Carries a type only; never set. */
  readonly "~answer"?: Answer;
}

export interface CallbackOptions {
  choices?: readonly string[];
  /** From now, not from the start of the wait. 366 days by default. */
  timeout?: Duration;
}

export interface CallbackSteps {
  /** A link whose page has a button for each choice. */
  createCallback<const Choice extends string>(
    id: string,
    options: CallbackOptions & { choices: readonly Choice[] },
  ): Promise<Callback<{ choice: Choice }>>;
  /** Without choices, any JSON that is posted to the link is the answer. */
  createCallback<Answer = Json>(id: string, options?: CallbackOptions): Promise<Callback<Answer>>;
  /** The first answer, even one that came before this wait, or null after the timeout. */
  waitForCallback<Answer>(id: string, callback: Callback<Answer>): Promise<Answer | null>;
}
