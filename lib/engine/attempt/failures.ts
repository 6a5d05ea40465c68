import { isFatal } from "../../function/errors.ts";
import { type Failure, toFailure } from "../../rules/failure.ts";
import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";
import { mask } from "../storage/secrets.ts";

const OWN_FRAME =
  /node:|\/(chunk|cog)-[\w-]+\.mjs|\/lib\/(engine|aws|rules|function|testing)\/|\/node_modules\/@(aws-sdk|smithy)\//;

/** What is stored and shown of an error: no secret, and only the user's part of the stack. */
export function failureOf(engine: Engine, thrown: unknown): Failure {
  return toFailure(
    thrown,
    (line) => OWN_FRAME.test(line) || !/:\d+/.test(line),
    (text) => mask(engine, text),
  );
}

/** For text that may hold a printed error. */
export function withoutOwnFrames(text: string): string {
  return text.replace(/\n +at .*/g, (line) => (OWN_FRAME.test(line) ? line.replace(/^[^{]*?( \{)?$/s, "$1") : line));
}

/** Whether another attempt could end differently. */
export function isHopeless(thrown: unknown): boolean {
  return isFatal(thrown) || thrown instanceof Refusal;
}

export function namedError(name: string, message: string, Kind: new (message: string) => Error = Error): Error {
  return Object.assign(new Kind(message), { name, stack: undefined });
}
