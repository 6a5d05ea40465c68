import { type Fault, formatPath, invalid, type Path, Refusal } from "./refusal.ts";
import { didYouMean, quote } from "./suggest.ts";

/** A fault whose path is still in parts, so that it can be found in a file. */
export interface Issue {
  path: Path;
  message: string;
  /** The fault is in the key at `path`, not in its value. */
  inKey?: boolean;
  /** What was thrown. Where `path` is empty, it may name fields of its own. */
  refusal?: Refusal;
}

/** Reading stops near this many faults in one value, so that a huge bad one still gets a quick answer. */
export const MOST_ISSUES = 1000;

/** Refuses one value. Whoever knows where the value came from adds the path, with `attempt`. */
export function refuse(message: string): never {
  throw invalid([{ path: "", message }]);
}

/** What `read` gives, or nothing and an issue, so that reading goes on to the other faults. */
export function attempt<Value>(issues: Issue[], path: Path, read: () => Promise<Value>): Promise<Value | undefined>;
export function attempt<Value>(issues: Issue[], path: Path, read: () => Value): Value | undefined;
export function attempt(issues: Issue[], path: Path, read: () => unknown): unknown {
  const note = (error: unknown): undefined => {
    if (!(error instanceof Refusal)) throw error;
    issues.push({ path, message: error.message, refusal: error });
  };
  try {
    const value = read();
    return value instanceof Promise ? value.catch(note) : value;
  } catch (error) {
    return note(error);
  }
}

function faultsOf({ path, message, refusal }: Issue): Fault[] {
  const whole = path.length === 0 ? refusal : undefined;
  // Such as a 413, which is an answer of its own.
  if (whole && whole.code !== 400) throw whole;
  return Object(whole?.data).errors ?? [{ path: formatPath(path), message }];
}

/** One 400 that names them all. */
export function refuseAny(issues: readonly Issue[]): void {
  if (issues.length > 0) throw invalid(issues.flatMap(faultsOf));
}

/** What `read` gives, or its refusal as that of the field at `path`. */
export function readAt<Value>(path: Path, read: () => Value): Value {
  const issues: Issue[] = [];
  const value = attempt(issues, path, read);
  refuseAny(issues);
  return value as Value;
}

export function unknownFields(fields: object, known: readonly string[], at: Path): Issue[] {
  return Object.keys(fields)
    .filter((key) => !known.includes(key))
    .slice(0, MOST_ISSUES)
    .map((key) => ({
      path: [...at, key],
      inKey: true,
      message: `no field ${quote(key)}.${didYouMean(key, known) || ` The fields are ${known.join(", ")}.`}`,
    }));
}

/** Which of a field's two names is in use. */
export function spelling(
  issues: Issue[],
  fields: Record<string, unknown>,
  at: Path,
  name: string,
  alias: string,
): string {
  if (fields[alias] == null) return name;
  if (fields[name] == null) return alias;
  issues.push({
    path: [...at, alias],
    inKey: true,
    message: `"${alias}" is another name for "${name}". Keep one of them.`,
  });
  return name;
}

export function oneOf<Choice extends string>(value: unknown, choices: readonly Choice[]): Choice {
  if (choices.includes(value as Choice)) return value as Choice;
  const hint = typeof value === "string" ? didYouMean(value, choices) : "";
  return refuse(`must be one of ${choices.map(quote).join(", ")}, found ${quote(value)}.${hint}`);
}

export function wholeFromOne(value: unknown): number {
  if (Number.isSafeInteger(value) && (value as number) >= 1) return value as number;
  const hint = typeof value === "string" && /^[1-9]\d*$/.test(value) ? " Write it without quotes." : "";
  return refuse(`must be a whole number of 1 or more, found ${quote(value)}.${hint}`);
}
