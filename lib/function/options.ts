import { type Deadlines, FUNCTION_NAME, MAX_WORKERS } from "../rules/catalog.ts";
import { type Duration, parseDuration } from "../rules/duration.ts";
import { isGlob } from "../rules/glob.ts";
import { isRecord } from "../rules/json.ts";
import { SECRET_NAME } from "../rules/secrets.ts";
import { didYouMean, quote } from "../rules/suggest.ts";
import { EVENT_NAME_LENGTH, patternFault } from "../rules/triggers.ts";
import { SENDERS } from "./webhook.ts";

/** Says what is wrong with a value, or nothing. */
type Check = (value: unknown) => string | undefined;

const expect =
  (wanted: string, isRight: (value: unknown) => boolean): Check =>
  (value) =>
    isRight(value)
      ? undefined
      : `must be ${wanted}, not ${isRecord(value) || Array.isArray(value) ? JSON.stringify(value) : quote(value)}`;

const whole = (least: number, most: number): Check =>
  expect(
    `a whole number from ${least} to ${most}`,
    (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
  );

const duration =
  (least: string, most: string): Check =>
  (value) => {
    try {
      const ms = parseDuration(value as Duration);
      const fits = ms >= parseDuration(least) && ms <= parseDuration(most);
      return fits ? undefined : `must be from ${least} to ${most}, not ${JSON.stringify(value)}`;
    } catch (error) {
      return (error as Error).message;
    }
  };

const fields =
  (checks: Record<string, Check>, required: string[] = []): Check =>
  (value) => {
    if (!isRecord(value)) return `must be an object with ${Object.keys(checks).join(", ")}`;
    const missing = required.filter((name) => value[name] === undefined).map((name) => `${name} is missing`);
    const wrong = Object.entries(value).flatMap(([name, field]) => {
      const check = Object.hasOwn(checks, name) ? checks[name] : undefined;
      if (!check) return `"${name}" is no option.${didYouMean(name, Object.keys(checks))}`;
      const fault = field === undefined ? undefined : check(field);
      return fault ? `${name}: ${fault}` : [];
    });
    return [...missing, ...wrong].join("; ") || undefined;
  };

const callback = expect("a function", (value) => typeof value === "function");
const schema = expect("a zod schema or another Standard Schema", (value) => "~standard" in Object(value));
// The slots of one key live in one table item.
const slots = whole(1, 10_000);

const concurrency: Check = (value) => {
  if (!isRecord(value)) return slots(value);
  // The slots of a total also name their keys, so fewer fit.
  const checks = { limit: slots, key: callback, total: whole(1, 5000) };
  if (value.total === undefined) return fields(checks, ["limit"])(value);
  return fields(checks)(value) ?? (value.key ? undefined : "total needs key. Without keys, give only limit");
};

const debounce: Check = (value) => {
  const wait = duration("1ms", "366d");
  const fault = fields({ period: wait, maxDelay: wait, key: callback }, ["period"])(value);
  if (fault) return fault;
  const { period, maxDelay = period } = value as { period: Duration; maxDelay?: Duration };
  return parseDuration(maxDelay) < parseDuration(period)
    ? `maxDelay: must be at least the period, ${JSON.stringify(period)}, not ${JSON.stringify(maxDelay)}`
    : undefined;
};

const listOf =
  (check: Check, least = 0): Check =>
  (value) =>
    Array.isArray(value) && value.length >= least
      ? Array.from(value, check).find(Boolean)
      : expect(least > 0 ? "an array that is not empty" : "an array", () => false)(value);

const matching = (wanted: string, form: RegExp): Check =>
  expect(wanted, (value) => typeof value === "string" && form.test(value));

const INSIDE_PROJECT = /^(?!!?([/\\]|[a-z]:|$))(?!(!|.*\/)?\.\.(\/|$))[^\0]+$/i;

const permission = fields(
  {
    actions: listOf(matching('an IAM action, like "s3:GetObject"', /^(\*|[a-zA-Z0-9-]+:[a-zA-Z0-9*]+)$/), 1),
    // At synth, an ARN that comes from a variable may be one of CDK's tokens.
    resources: listOf(matching('an ARN or "*"', /^(\*$|arn:([^:]*:){4}.|\$\{Token\[)/), 1),
  },
  ["actions", "resources"],
);

const verifier = expect(
  `${SENDERS.map((sender) => `"${sender}"`).join(", ")} or a function`,
  (value) => typeof value === "function" || SENDERS.some((sender) => sender === value),
);

// The value is not shown, since it may be the secret itself.
const secretName: Check = (value) =>
  typeof value === "string" && SECRET_NAME.test(value) && !/^whsec_\w{24}/.test(value)
    ? undefined
    : 'must be the name of a secret, such as "STRIPE_WEBHOOK_SECRET", and not its value';

const isEventName = (value: unknown): value is string =>
  typeof value === "string" && value.length > 0 && value.length <= EVENT_NAME_LENGTH;
const eventName = expect(`an event's name of 1 to ${EVENT_NAME_LENGTH} characters`, isEventName);

const oneOrMore =
  (check: Check): Check =>
  (value) =>
    (Array.isArray(value) ? listOf(check, 1) : check)(value);

const scalar = expect(
  'text, a number, true, false or null (a field inside another is a path, like "plan.tier")',
  (value) => value === null || Number.isFinite(value) || ["string", "boolean"].includes(typeof value),
);

const where: Check = (value) => {
  if (!isRecord(value)) return 'must be an object like { "plan.tier": ["pro", "team"] }';
  const paths = Object.keys(value);
  return fields(Object.fromEntries(paths.map((path) => [path, oneOrMore(scalar)])), paths)(value);
};

const bus = matching("an event bus's name or ARN", /^([\w./-]{1,256}$|arn:[\w-]+:events:|\$\{Token\[)/);

const trigger: Check = (value) => {
  if (!isRecord(value)) return eventName(value);
  return "aws" in value
    ? fields({ aws: (pattern) => patternFault(pattern), bus }, ["aws"])(value)
    : fields({ event: oneOrMore(eventName), where }, ["event"])(value);
};

const cancelOn = fields(
  { event: expect("one event's name, with no * or ?", (name) => isEventName(name) && !isGlob(name)), key: callback },
  ["event", "key"],
);

const HOOKS = ["context", "beforeRun", "afterRun", "beforeStep", "afterStep", "aroundRun", "aroundStep", "onFailure"];

/** A plugin may have members of its own, so only a function whose name is close to a hook's is a fault. */
const plugins: Check = (value) => {
  if (!Array.isArray(value) || !value.every(isRecord)) return "must be an array of plugins";
  const isSlip = ([name, member]: [string, unknown]): boolean =>
    typeof member === "function" && !HOOKS.includes(name) && didYouMean(name, HOOKS) !== "";
  const [slip] = value.flatMap(Object.entries).find(isSlip) ?? [];
  return slip && `"${slip}" is no hook.${didYouMean(slip, HOOKS)}`;
};

const retry = fields({
  attempts: whole(1, 10_000),
  backoff: expect(
    '"exponential", "fixed" or a function of the attempt',
    (value) => value === "exponential" || value === "fixed" || typeof value === "function",
  ),
  delay: duration("0s", "366d"),
  maxDelay: duration("0s", "366d"),
});

const timeout = duration("1ms", "15m");

export const faultOfStepOptions = fields({ retry, timeout, undo: callback });

const checkAll = fields(
  {
    name: expect(
      'a letter, then up to 47 letters, digits, "_" or "-", and other than the reserved "scheduler"',
      (name) => typeof name === "string" && FUNCTION_NAME.test(name) && name !== "scheduler",
    ),
    description: expect("text", (value) => typeof value === "string"),
    input: schema,
    output: schema,
    retry,
    timeout,
    memory: whole(128, 10_240),
    batch: whole(1, 10_000),
    maxWorkers: whole(MAX_WORKERS.least, MAX_WORKERS.most),
    concurrency,
    rateLimit: fields({ limit: whole(1, 1e9), per: duration("1ms", "366d"), key: callback }, ["limit", "per"]),
    debounce,
    singleton: fields(
      {
        mode: expect('"skip", "cancel" or "queue"', (mode) => mode === "skip" || mode === "cancel" || mode === "queue"),
        key: callback,
      },
      ["mode"],
    ),
    startWithin: duration("1ms", "366d"),
    finishWithin: duration("1ms", "366d"),
    schedulable: expect("true or false", (value) => typeof value === "boolean"),
    include: listOf(matching('a glob inside the project, from its root, like "templates/**"', INSIDE_PROJECT)),
    permissions: listOf(permission),
    secrets: listOf(matching('the name of a secret, of letters, digits, "_", ".", "-" and "/"', SECRET_NAME)),
    use: plugins,
    on: oneOrMore(trigger),
    cancelOn,
    webhook: fields({ verify: verifier, secret: secretName }, ["verify", "secret"]),
    public: expect("true or false", (value) => typeof value === "boolean"),
    route: callback,
    run: callback,
  },
  ["name"],
);

type Entrances = { [Option in "run" | "route" | "webhook" | "public" | "on" | "cancelOn"]?: unknown };

function checkEntrances({ run, route, webhook, public: isPublic, on, cancelOn }: Entrances): string | undefined {
  if (!run && !route) return "needs run, route or both";
  if (webhook && isPublic) return "has webhook and public, but only one of them can answer at /hooks";
  const [starter] = Object.entries({ webhook, on, cancelOn }).find(([, given]) => given) ?? [];
  if (starter && !run) return `${starter} needs run`;
  return isPublic && !route ? "public needs route" : undefined;
}

/** Bad configuration fails when the file is loaded, not when the first run meets it. */
export function checkOptions(options: { name: string; run?: unknown; route?: unknown }): void {
  const fault = checkAll(options) ?? checkEntrances(options);
  if (fault) throw new TypeError(`Function ${JSON.stringify(options?.name ?? "")}: ${fault}`);
}

export function slotsOf({
  concurrency,
}: {
  concurrency?: number | { limit?: number; total?: number };
}): number | undefined {
  return typeof concurrency === "object" ? (concurrency.total ?? concurrency.limit) : concurrency;
}

export function deadlinesOf(options: {
  startWithin?: Duration;
  finishWithin?: Duration;
  debounce?: { period: Duration };
}): Deadlines | undefined {
  const spans = [options.startWithin, options.finishWithin, options.debounce?.period];
  if (spans.every((span) => span === undefined)) return undefined;
  const [startWithinMs, finishWithinMs, debounceMs] = spans.map((span) =>
    span === undefined ? undefined : parseDuration(span),
  );
  return { startWithinMs, finishWithinMs, debounceMs };
}

export function timeoutMsOf(options: { timeout?: Duration }): number {
  return parseDuration(options.timeout ?? "60s");
}
