import type { Calls } from "../rules/calls/calls.ts";
import type { Duration } from "../rules/duration.ts";
import type { Instant } from "../rules/instant.ts";
import type { Json } from "../rules/json.ts";
import type { RetryOptions } from "../rules/retry.ts";
import type { Terms } from "../rules/terms.ts";
import type { CallbackSteps } from "./callback.ts";

/** What a value of type `T` is after it was stored as JSON. */
export type Stored<T> = unknown extends T
  ? T
  : T extends Json
    ? T
    : T extends { toJSON(): infer Text }
      ? Text
      : // biome-ignore lint/suspicious/noConfusingVoidType: a function that returns nothing has the result null
        T extends undefined | void
        ? null
        : T extends readonly unknown[]
          ? { [Key in keyof T]: StoredField<T[Key]> }
          : {
              [Key in keyof T as T[Key] extends (...given: never[]) => unknown
                ? 0 extends 1 & T[Key]
                  ? Key
                  : never
                : Key]: StoredField<T[Key]>;
            };

type StoredField<T> = undefined extends T ? Stored<Exclude<T, undefined>> | undefined : Stored<T>;

/** A function's definition, as far as a caller needs it. */
export interface FunctionReference<Input = unknown, Result = unknown, Name extends string = string> {
  readonly name: Name;
  /** Carries types only; never set. */
  readonly "~types"?: { input: Input; result: Result };
}

export type Callable = FunctionReference | string;
export type InputOf<Fn> = Fn extends FunctionReference<infer Input, unknown> ? Input : unknown;
export type ResultOf<Fn> = Fn extends FunctionReference<unknown, infer Result> ? Result : unknown;

export interface EnqueueOptions extends Terms {
  runAt?: Instant;
  delay?: Duration;
  /** The zone in which a `runAt` without an offset is read. */
  timezone?: string;
  idempotencyKey?: string;
  calls?: Calls | null;
  /** Not started this long after it was due, the run ends `skipped`. */
  startWithin?: Duration;
  /** Unfinished this long after its first start, the run ends `failed`. */
  finishWithin?: Duration;
}

export type Enqueue = <Fn extends Callable>(
  fn: Fn,
  input: InputOf<Fn>,
  options?: EnqueueOptions,
) => Promise<{ id: string }>;

export interface EventToSend {
  name: string;
  /** Whom it is about. It reaches the waits with this key, and those with none. */
  key?: string;
  data?: unknown;
}

export type SendEvent = (event: EventToSend) => Promise<{ id: string }>;

export interface FailedSlot {
  error: { name: string; message: string };
}

export interface StepInfo {
  /** How often this step has been started, from 1. */
  attempt: number;
  /** Aborts at the step's `timeout`, and whenever `ctx.signal` does. */
  signal: AbortSignal;
}

export interface StepOptions<Result = unknown> {
  /** The step is tried again by itself, and only its last error reaches the function. */
  retry?: RetryOptions;
  /** Of one attempt. */
  timeout?: Duration;
  /** Runs when the run has failed for good or was cancelled. It gets `undefined` if the step gave no result. */
  undo?(result: Result | undefined, info: StepInfo): unknown;
}

export interface Steps extends CallbackSteps {
  /** Saves the result: a finished step never runs again. */
  run<T>(id: string, fn: (info: StepInfo) => T | Promise<T>, options?: StepOptions<Stored<T>>): Promise<Stored<T>>;
  sleep(id: string, duration: Duration): Promise<void>;
  sleepUntil(id: string, instant: Instant | Date, options?: { timezone?: string }): Promise<void>;
  /** The event's data, or null on timeout. An event sent since the run was created counts. */
  waitForEvent<Data = Json>(
    id: string,
    options: { name: string; key?: string; timeout?: Duration },
  ): Promise<Data | null>;
  invoke<Fn extends Callable>(id: string, fn: Fn, input: InputOf<Fn>): Promise<ResultOf<Fn>>;
  map<Fn extends Callable, Continues extends boolean = false>(
    id: string,
    fn: Fn,
    inputs: readonly InputOf<Fn>[],
    options?: { concurrency?: number; continueOnFailure?: Continues; onFailure?: "fail" | "cancel" },
  ): Promise<(Continues extends false ? ResultOf<Fn> : ResultOf<Fn> | FailedSlot)[]>;
}

export type LogLevel = "debug" | "info" | "warn" | "error";

export type FileData = string | Uint8Array | AsyncIterable<string | Uint8Array>;

export interface FileOptions {
  contentType?: string;
  tags?: string[] | Record<string, string>;
}

export interface FileInfo {
  name: string;
  size: number;
  contentType: string;
  tags: string[] | Record<string, string>;
  createdAt: string;
}

export interface Context {
  run: {
    id: string;
    /** From 1. Waking from a wait is no new attempt. */
    attempt: number;
    workflowName: string | null;
    scheduledFor: string | null;
    user: string;
    /** The event that started this run. */
    event: { id: string; name: string; key: string | null } | null;
  };
  log: Record<LogLevel, (message: string, data?: unknown) => void>;
  /** Any JSON up to 2 KB. A number from 0 to 1, or `{ done, total }`, is drawn as a bar. */
  progress(value: unknown): void;
  stream: {
    /** Appends JSON for whoever watches the run, up to 10 MB in all. Writes are gathered, so a token at a time is cheap. */
    write(value: unknown): void;
  };
  /** Adds tags by which the run can be found: up to 10 in all, of 128 characters each. */
  tag(...tags: string[]): Promise<void>;
  /** Aborts on cancel and shortly before the timeout. */
  signal: AbortSignal;
  enqueue: Enqueue;
  /** Sent once, however often the run is retried or replayed. */
  sendEvent: SendEvent;
  step: Steps;
  store: {
    /** Null where the key holds nothing. */
    get<T = Json>(key: string): Promise<T | null>;
    set(key: string, value: unknown, options?: { ttl?: Duration }): Promise<void>;
    delete(key: string): Promise<void>;
  };
  files: {
    put(name: string, data: FileData, options?: FileOptions): Promise<FileInfo>;
  };
  secret(name: string): Promise<string>;
  notify(title: string, message: string): Promise<void>;
}
