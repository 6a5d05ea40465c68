import type { Run as AnyRun, LogLine, Status, Step, Workflow } from "../api/shapes.ts";
import type { EnqueueOptions, FileInfo, FunctionReference, InputOf, ResultOf } from "../function/context.ts";
import type { Calls } from "../rules/calls/calls.ts";
import type { Duration } from "../rules/duration.ts";
import type { Instant } from "../rules/instant.ts";
import type { Terms } from "../rules/terms.ts";
import type { Method, RequestOptions } from "./transport.ts";

/** Checking `status` narrows `result`. */
export type Run<Result = unknown> = Omit<AnyRun, "status" | "result"> &
  ({ status: "succeeded"; result: Result } | { status: Exclude<Status, "succeeded">; result: Result | null });

/** The definitions in a union, a tuple or an object of them, or of their modules. */
type Definitions<Functions> = Functions extends FunctionReference
  ? Functions
  : Functions extends readonly (infer Element)[]
    ? Definitions<Element>
    :
        | Extract<Functions[keyof Functions], FunctionReference>
        | Extract<Functions[keyof Functions], { default: FunctionReference }>["default"];

type NameIn<Functions> = Definitions<Functions> extends { name: infer Name extends string } ? Name : never;

type Named<Functions, Name> =
  Definitions<Functions> extends infer Each
    ? Each extends { name: infer Own }
      ? Name extends Own
        ? Each
        : never
      : never
    : never;

export interface StartOptions extends EnqueueOptions {
  user?: string;
  signal?: AbortSignal;
}

export interface WorkflowFields<Name = string, Input = unknown> extends Terms {
  functionName: Name;
  reqBody?: Input;
  calls?: Calls | null;
  cron?: string;
  every?: Duration;
  at?: Instant;
  timezone?: string;
  startDate?: Instant;
  endDate?: Instant;
  limit?: number;
  overlap?: Workflow["overlap"];
  catchUp?: Workflow["catchUp"];
  continueOnError?: boolean;
  user?: string;
  description?: string;
  paused?: boolean;
}

export interface RunFilter<Name = string> {
  functionName?: Name;
  status?: Status | readonly Status[];
  workflowName?: string;
  user?: string;
  /** One whole tag. */
  tag?: string;
  /** Bounds of `createdAt`, both inclusive. */
  from?: Instant;
  to?: Instant;
}

/** `reset` says that a retry has taken back all but the first so many values. */
export type Change<Value = unknown, Result = unknown> = { value: Value } | { reset: number } | { run: Run<Result> };

/** Fetches pages as they are needed. */
export interface List<Item> extends AsyncIterable<Item> {
  all(): Promise<Item[]>;
}

type Start<Functions> = <Name extends NameIn<Functions>>(
  name: Name,
  input: InputOf<Named<Functions, Name>>,
  options?: StartOptions,
) => Promise<Run<ResultOf<Named<Functions, Name>>>>;

export interface Client<Functions = FunctionReference> {
  /** Starts a run. Repeats after a fault cannot start a second. */
  start: Start<Functions>;
  /** Starts a run and waits until it has ended, well or not. */
  run: Start<Functions>;
  sendEvent(event: { name: string; key?: string; data?: unknown }): Promise<{ id: string }>;
  runs: {
    get(id: string): Promise<Run>;
    /** Until the run has ended. A result that is too large for a reply is fetched too. */
    wait<Result = unknown>(run: string | Run<Result>, options?: { signal?: AbortSignal }): Promise<Run<Result>>;
    /** The run's stream from its beginning, and the run whenever it changes. The last is the run that has ended. */
    watch<Value = unknown, Result = unknown>(
      id: string,
      options?: { signal?: AbortSignal },
    ): AsyncIterable<Change<Value, Result>>;
    /** The values that are in the run's stream now. */
    stream<Value = unknown>(id: string): Promise<Value[]>;
    list(filter?: RunFilter<NameIn<Functions>>): List<Run>;
    children(id: string): List<Run>;
    steps(id: string): List<Step>;
    logs(id: string): List<LogLine>;
    files(id: string): List<FileInfo>;
    download(id: string, fileName: string): Promise<Response>;
    cancel(id: string): Promise<Run>;
    retry(id: string): Promise<Run>;
    /** The run starts no further step, attempt or child until it is resumed. */
    pause(id: string): Promise<Run>;
    resume(id: string): Promise<Run>;
    /** A key for a browser: it reads this run's status, progress, result and stream, for 15 minutes or `ttl`. */
    token(id: string, options?: { ttl?: Duration }): Promise<{ token: string }>;
  };
  /** A function's `ctx.store`. `get` of a missing key is a 404. */
  store: {
    get<Value = unknown>(name: NameIn<Functions>, key: string): Promise<{ key: string; value: Value }>;
    delete(name: NameIn<Functions>, key: string): Promise<{ key: string }>;
  };
  workflows: {
    list(filter?: { user?: string }): List<Workflow>;
    get(name: string): Promise<Workflow>;
    put<Name extends NameIn<Functions>>(
      name: string,
      workflow: WorkflowFields<Name, InputOf<Named<Functions, Name>>>,
    ): Promise<Workflow>;
    remove(name: string): Promise<Workflow>;
    pause(name: string): Promise<Workflow>;
    resume(name: string): Promise<Workflow>;
    run(name: string): Promise<Run>;
    backfill(name: string, range: { from: Instant; to: Instant }): Promise<{ started: number; existing: number }>;
  };
  /** Any other route. Gives the reply's `data`. */
  request<Data = unknown>(method: Method, path: string, options?: RequestOptions): Promise<Data>;
}
