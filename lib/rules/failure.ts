type Plain = string | number | boolean | null;

/** An error inside another: its name, message and plain fields side by side. Or a plain value that stood for one. */
export type Inner = Plain | Inner[] | { [field: string]: Inner | undefined };

export interface Failure {
  name: string;
  message: string;
  stack: string | null;
  /** Such as `code` and `status`, by which a function tells errors apart. */
  fields?: Record<string, Plain>;
  cause?: Inner;
  /** Of an `AggregateError`. */
  errors?: Inner[];
}

type Hide = (text: string) => string;

const MAX_FIELDS = 16;
const MAX_ERRORS = 5;
/** For all inner errors of one failure together, since it is stored in the run's item. */
const INNER_CHARACTERS = 4000;
const OWN_MEMBERS = ["name", "message", "stack", "cause", "errors"];
/** Kept even where they are getters, as on a `DOMException` or a `Response`. */
const TELLING = ["code", "status", "statusCode"];
const BUILT_IN = /^(Aggregate|Eval|Range|Reference|Syntax|Type|URI)?Error$/;

export function cut(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length)}… (${text.length - length} more characters)` : text;
}

/** A failure that the engine found itself, where there is no stack of the user's to show. */
export function failure(name: string, message: string): Failure {
  return { name, message: cut(message, 2000), stack: null };
}

/** The engine's failure over one of the user's. It passes on the innermost reason, so a long line of them stays small. */
export function causedBy(inner: Failure, name: string, message: string): Failure {
  const { stack: _, fields, ...own } = inner;
  return { ...failure(name, message), cause: inner.name === name ? inner.cause : { ...fields, ...own } };
}

/** `class SoldOut extends Error {}` inherits the name "Error", which says less than its class does. */
export function errorName(error: object): string {
  const { name } = error as { name?: unknown };
  if (typeof name !== "string") return "Error";
  if (Object.hasOwn(error, "name") || !BUILT_IN.test(name)) return name;
  // The bundler puts "_" before the name of a class that refers to itself.
  return error.constructor?.name?.replace(/^_/, "") || name;
}

function errorsIn(error: unknown): unknown[] {
  const { errors } = Object(error);
  return Array.isArray(errors) ? errors : [];
}

/** For a refused connection Node gives an `AggregateError` with no message, so its inner errors speak for it. */
export function errorMessage(error: { message: string }): string {
  const inner = errorsIn(error);
  if (error.message !== "" || inner.length === 0) return error.message;
  const shown = inner.slice(0, MAX_ERRORS).map((each) => String(Object(each).message || describe(each)));
  return [...shown, ...(inner.length > MAX_ERRORS ? [`and ${inner.length - MAX_ERRORS} more`] : [])].join("; ");
}

function describe(thrown: unknown): string {
  try {
    if (typeof thrown !== "object") return String(thrown);
    const text = JSON.stringify(thrown, (_, part) => (part instanceof Error ? String(part) : part));
    return text === "{}" ? `${thrown?.constructor?.name ?? "Object"} was thrown` : String(text);
  } catch {
    return "A value that cannot be shown was thrown";
  }
}

function fieldsOf(thrown: unknown, hide: Hide): Record<string, Plain> {
  const holder = Object(typeof thrown === "object" ? thrown : undefined);
  const telling = Object.fromEntries(TELLING.map((name) => [name, holder[name]]));
  const plain = Object.entries<Plain>({ ...telling, ...holder }).filter(
    ([name, value]) =>
      name.length <= 64 && !OWN_MEMBERS.includes(name) && ["string", "number", "boolean"].includes(typeof value),
  );
  return Object.fromEntries(
    plain
      .slice(0, MAX_FIELDS)
      .map(([name, value]) => [name, typeof value === "string" ? cut(hide(value), 200) : value]),
  );
}

/** The cause and the inner errors, and theirs, as far as there is room. */
function innerOf(thrown: unknown, hide: Hide): Pick<Failure, "cause" | "errors"> {
  const met = new Set([thrown]);
  let room = INNER_CHARACTERS;
  function one(value: unknown): Inner | undefined {
    if (value === undefined || room <= 0 || (typeof value === "object" && met.has(value))) return undefined;
    if (value === null || typeof value === "number" || typeof value === "boolean") return value;
    met.add(value);
    const error = Object(value);
    const named = typeof error.message === "string" && {
      name: cut(hide(errorName(error)), 100),
      message: cut(hide(errorMessage(error)), 500),
    };
    const own = typeof value === "object" ? { ...named, ...fieldsOf(value, hide) } : cut(hide(String(value)), 500);
    room -= JSON.stringify(own).length + 100;
    return typeof own === "string" ? own : { ...own, ...below(value) };
  }
  function below(value: unknown): Pick<Failure, "cause" | "errors"> {
    const cause = one(Object(value).cause);
    const errors = errorsIn(value).slice(0, MAX_ERRORS).map(one);
    const kept = errors.filter((each) => each !== undefined);
    return { ...(cause !== undefined && { cause }), ...(kept.length > 0 && { errors: kept }) };
  }
  return below(thrown);
}

function reasonsOf({ cause, errors = [] }: Pick<Failure, "cause" | "errors">): string[] {
  return [...errors, ...(cause === undefined ? [] : [cause])].flatMap((inner) => {
    const { name, message } = Object(inner);
    return typeof message === "string" ? [`${name}: ${message}`, ...reasonsOf(Object(inner))] : describe(inner);
  });
}

/** One line for a log or a notice. `fetch` says only "fetch failed", so the reasons follow. */
export function summaryOf(error: Failure): string {
  const own = `${error.name}: ${error.message}`;
  const [reason] = reasonsOf(error).filter((each) => !own.includes(each.replace(/^\w+: /, "")));
  return reason === undefined ? own : `${own} (${reason})`;
}

function readFailure(thrown: unknown, isOwnFrame: (line: string) => boolean, hide: Hide): Failure {
  const error = Object(thrown);
  const plain =
    typeof error.message === "string"
      ? failure(cut(hide(errorName(error)), 100), hide(errorMessage(error)))
      : failure("Error", hide(describe(thrown)));
  const fields = fieldsOf(thrown, hide);
  const whole = { ...plain, ...(Object.keys(fields).length > 0 && { fields }), ...innerOf(thrown, hide) };
  const lines = typeof error.stack === "string" ? hide(error.stack).split("\n") : [];
  const frames = lines.filter((line) => /^\s+at /.test(line) && !isOwnFrame(line));
  const reasons = reasonsOf(whole).map((reason) => `Caused by ${cut(reason, 200)}`);
  if (frames.length + reasons.length === 0) return whole;
  const trace = cut([`${plain.name}: ${cut(plain.message, 200)}`, ...frames].join("\n"), 2500);
  return { ...whole, stack: [trace, ...reasons.slice(0, MAX_ERRORS + 1)].join("\n") };
}

/**
 * Whatever was thrown, small enough to store. `isOwnFrame` picks the stack lines that are Cog's and stay out.
 * `hide` sees each text before it is cut, so that no half of a secret is left.
 */
export function toFailure(thrown: unknown, isOwnFrame: (line: string) => boolean, hide: Hide): Failure {
  try {
    return readFailure(thrown, isOwnFrame, hide);
  } catch {
    // A getter or a proxy threw.
    return failure("Error", "A value that cannot be shown was thrown");
  }
}

function withInner<Holder extends object>(
  holder: Holder,
  { cause, errors }: Pick<Failure, "cause" | "errors">,
): Holder {
  const member = (value: unknown): PropertyDescriptor => ({ value, writable: true, configurable: true });
  if (cause !== undefined) Object.defineProperty(holder, "cause", member(rebuilt(cause)));
  if (errors !== undefined) Object.defineProperty(holder, "errors", member(errors.map(rebuilt)));
  return holder;
}

function rebuilt(inner: Inner): unknown {
  if (typeof inner !== "object" || inner === null) return inner;
  const { cause, errors, ...own } = Object(inner);
  const holder =
    typeof own.message === "string" ? Object.assign(new Error(own.message), own, { stack: undefined }) : own;
  return withInner(holder, { cause, errors });
}

/** Makes `error` a copy of the one that a failure was read from, in all but its class. */
export function asError(stored: Failure, error: Error): Error {
  const { name, message, stack, fields } = stored;
  return withInner(Object.assign(error, fields, { name, message, stack }), stored);
}

/** As the API and the log show it. */
export function shownFailure({ name, message, stack, cause, errors }: Failure): Omit<Failure, "fields"> {
  return { name, message, stack, ...(cause !== undefined && { cause }), ...(errors && { errors }) };
}
