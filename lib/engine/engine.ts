import { setTimeout as sleep } from "node:timers/promises";
import { Blobs } from "../aws/blobs.ts";
import { type ClientConfig, type Connect, connectWith } from "../aws/connect.ts";
import { parameterReader, type ReadParameter } from "../aws/parameters.ts";
import { Queues } from "../aws/queues.ts";
import { Schedules } from "../aws/schedules.ts";
import type { Settings } from "../aws/settings.ts";
import { Table } from "../aws/table.ts";
import { type Publish, topicPublisher } from "../aws/topic.ts";
import type { LogLevel } from "../function/context.ts";
import { orderMaker, randomToken } from "../rules/ids.ts";
import { Memory } from "./memory.ts";

/** The source of time, which tests move. "The clock" is a Lambda. */
export interface Time {
  now(): number;
  /** A short wait that holds up its caller. */
  sleep(ms: number): Promise<void>;
  /** Calls back later, unless the function that it returns is called first. */
  alarm(ms: number, ring: () => void): () => void;
}

export type Logger = Record<LogLevel, (message: string, fields: Record<string, unknown>) => void>;

export type Metric = "RunMilliseconds" | "RunsFailed" | "Sweeps" | "OldestQueuedSeconds";

export interface EngineOptions {
  log?: Logger;
  measure?: (metrics: Partial<Record<Metric, number>>) => void;
  clientConfig?: ClientConfig;
  connect?: Connect;
  time?: Time;
  random?: () => number;
  /** Where secrets are found when the settings name no SSM path. */
  variables?: Record<string, string | undefined>;
  fetch?: typeof fetch;
  /** How often a function whose runs wait long checks whether a deploy has changed its flow control. */
  rulesCheckMs?: number;
}

/** All that the engine's functions touch outside themselves: one per process. */
export interface Engine extends Required<Omit<EngineOptions, "clientConfig" | "connect">> {
  settings: Settings;
  table: Table;
  queues: Queues;
  blobs: Blobs;
  schedules: Schedules;
  readParameter: ReadParameter;
  publish: Publish;
  memory: Memory;
  /** Every secret that this process has read, to be masked in what it logs. */
  secrets: Set<string>;
  newToken(): string;
  newOrder(now: number): string;
}

const systemTime: Time = {
  now: Date.now,
  sleep,
  alarm(ms, ring) {
    const timer = setTimeout(ring, ms);
    return () => clearTimeout(timer);
  },
};

const ignore = (): void => {};

export function createEngine(settings: Settings, options: EngineOptions = {}): Engine {
  const { time = systemTime, random = Math.random, connect = connectWith(options.clientConfig) } = options;
  return {
    settings,
    time,
    random,
    log: options.log ?? { debug: ignore, info: ignore, warn: ignore, error: ignore },
    measure: options.measure ?? ignore,
    variables: options.variables ?? process.env,
    fetch: options.fetch ?? ((...request) => fetch(...request)),
    rulesCheckMs: options.rulesCheckMs ?? 20_000,
    table: new Table(connect, settings.tableName, time.sleep),
    queues: new Queues(connect, settings.queueUrlPrefix, time.sleep),
    blobs: new Blobs(connect, settings.bucketName),
    schedules: new Schedules(connect, settings, time.sleep),
    readParameter: parameterReader(connect),
    publish: topicPublisher(connect),
    memory: new Memory(time.now),
    secrets: new Set(),
    newToken: () => randomToken(random),
    newOrder: orderMaker(random),
  };
}
