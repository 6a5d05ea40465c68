import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Permission } from "../rules/catalog.ts";
import type { Duration } from "../rules/duration.ts";
import type { RetryOptions } from "../rules/retry.ts";
import type { Trigger } from "../rules/triggers.ts";
import type { Context, Enqueue, FunctionReference, SendEvent, Stored } from "./context.ts";
import { checkOptions } from "./options.ts";
import type { Reply } from "./reply.ts";
import type { Webhook } from "./webhook.ts";

export interface Plugin<Additions extends object = object> {
  /** What this returns is added to `ctx`, in each invocation. */
  context?(ctx: Context): Additions | Promise<Additions>;
  beforeRun?(ctx: Context, input: unknown): unknown;
  afterRun?(ctx: Context, result: unknown): unknown;
  /** Around each `step.run` that really runs, not around a replay. */
  beforeStep?(ctx: Context, stepId: string): unknown;
  afterStep?(ctx: Context, stepId: string, result: unknown): unknown;
  /** Wraps each invocation's work on the run. `next` gives the result, or nothing if the run is suspended. */
  aroundRun?(ctx: Context, next: () => Promise<unknown>): unknown;
  /** Wraps each attempt of a `step.run` that really runs. */
  aroundStep?(ctx: Context, stepId: string, next: () => Promise<unknown>): unknown;
  /** When the function has failed for good. */
  onFailure?(ctx: Context, error: unknown): unknown;
}

type AdditionsOf<Plugins> = Plugins extends readonly [infer First, ...infer Rest]
  ? (First extends Plugin<infer Additions> ? Additions : unknown) & AdditionsOf<Rest>
  : unknown;

export interface RouteApi {
  enqueue: Enqueue;
  sendEvent: SendEvent;
  /** The user that the request's key acts as. */
  user: string;
  /** With the body's exact bytes, still unread. */
  readonly request: Request;
  secret(name: string): Promise<string>;
}

type Raw<Schema> = Schema extends StandardSchemaV1 ? StandardSchemaV1.InferInput<Schema> : unknown;
type Parsed<Schema> = Schema extends StandardSchemaV1 ? StandardSchemaV1.InferOutput<Schema> : unknown;

interface Keyed<Input> {
  key?(input: Input): string;
}

export interface FunctionOptions<
  Name extends string = string,
  InputSchema extends StandardSchemaV1 | undefined = StandardSchemaV1,
  OutputSchema extends StandardSchemaV1 | undefined = StandardSchemaV1,
  Returned = unknown,
  Plugins extends readonly Plugin[] = readonly Plugin[],
> {
  name: Name;
  description?: string;
  input?: InputSchema;
  output?: OutputSchema;
  retry?: RetryOptions;
  /** Of one invocation. */
  timeout?: Duration;
  /** In MB. */
  memory?: number;
  /** Files to ship, by globs from the project's root. They keep those paths from the working directory. */
  include?: readonly string[];
  /** Runs that one invocation works on at once. */
  batch?: number;
  /** The most Lambdas that it takes at once, 2 to 1,000, in place of the environment's. */
  maxWorkers?: number;
  concurrency?:
    | number
    | ({ limit: number; total?: undefined } & Keyed<Parsed<InputSchema>>)
    | ({ limit?: number; total: number } & Required<Keyed<Parsed<InputSchema>>>);
  rateLimit?: { limit: number; per: Duration } & Keyed<Parsed<InputSchema>>;
  debounce?: { period: Duration; maxDelay?: Duration } & Keyed<Parsed<InputSchema>>;
  /** One unfinished run for each user and key. `mode` says what a newcomer does. */
  singleton?: { mode: "skip" | "cancel" | "queue" } & Keyed<Parsed<InputSchema>>;
  /** Not started this long after it was due, a run ends `skipped`. */
  startWithin?: Duration;
  /** Unfinished this long after its first start, a run ends `failed`. */
  finishWithin?: Duration;
  schedulable?: boolean;
  /** IAM statements for the role of its Lambda. */
  permissions?: readonly Permission[];
  /** The only secrets that it may read. Without it, all. */
  secrets?: readonly string[];
  use?: Plugins;
  /** Each such event starts a run, with its data as the input. */
  on?: Trigger | readonly Trigger[];
  /** That event, with the key that the run's input gives, cancels the run. */
  cancelOn?: { event: string; key(input: Parsed<InputSchema>): string };
  /** Starts a run for each signed `POST /hooks/<name>`. */
  webhook?: Webhook;
  /** Lets `route` answer `/hooks/<name>` too, for any method and with no key. */
  public?: boolean;
  /** Answers `POST /api/<name>` in place of enqueueing. */
  route?(input: Parsed<InputSchema>, api: RouteApi): Reply | Response | Promise<Reply | Response>;
  run?(input: Parsed<InputSchema>, ctx: Context & AdditionsOf<Plugins>): Returned | Promise<Returned>;
}

export interface FunctionDefinition<Input = unknown, Result = unknown, Name extends string = string>
  extends FunctionReference<Input, Result, Name> {
  readonly kind: "cog.function";
  readonly options: FunctionOptions;
  /** For the original Cog's helpers: the worker takes what a route gave it, without `input`. */
  readonly queue?: { name: string };
}

export function defineFunction<
  const Name extends string,
  InputSchema extends StandardSchemaV1 | undefined = undefined,
  OutputSchema extends StandardSchemaV1 | undefined = undefined,
  Returned extends Raw<OutputSchema> = Raw<OutputSchema>,
  const Plugins extends readonly Plugin[] = readonly Plugin[],
>(
  options: FunctionOptions<Name, InputSchema, OutputSchema, Returned, Plugins>,
): FunctionDefinition<
  Raw<InputSchema>,
  Stored<OutputSchema extends StandardSchemaV1 ? Parsed<OutputSchema> : Returned>,
  Name
> {
  const untyped = options as unknown as FunctionOptions;
  checkOptions(untyped);
  return { kind: "cog.function", name: options.name, options: untyped };
}
