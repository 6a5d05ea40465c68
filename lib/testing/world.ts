import { createApi } from "../api/api.ts";
import type { HttpEvent, HttpResult } from "../api/http.ts";
import type { Service } from "../aws/connect.ts";
import {
  API_TIMEOUT_SECONDS,
  CLOCK_QUEUE,
  clockQueue,
  functionQueue,
  type QueueDefinition,
  SWEEP_MESSAGE,
} from "../aws/queue-definition.ts";
import type { Settings } from "../aws/settings.ts";
import { readAsClock } from "../engine/dispatch/clock.ts";
import { readAsWorker, readBatch } from "../engine/dispatch/messages.ts";
import { createEngine, type Engine, type EngineOptions } from "../engine/engine.ts";
import { listenersOf, saveTriggers } from "../engine/storage/triggers.ts";
import { type SyncCounts, syncWorkflows } from "../engine/workflows/sync.ts";
import type { FunctionDefinition } from "../function/define.ts";
import { summarize } from "../function/module.ts";
import { SchedulerStandIn, type Tick } from "../local/scheduler/stand-in.ts";
import type { FunctionSummary } from "../rules/catalog.ts";
import { DAY, type Duration, parseDuration } from "../rules/duration.ts";
import type { WorkflowSpec } from "../rules/workflow.ts";
import { MemoryBucket } from "./bucket.ts";
import { EventSources } from "./event-sources.ts";
import { throughGateway } from "./gateway.ts";
import { Harsh, type HarshOptions } from "./harsh/profile.ts";
import { type Lambda, Lambdas } from "./lambdas.ts";
import { type AwsCall, BUCKET_ORIGIN, currentProcess, Process } from "./process.ts";
import { MemoryQueues, type QueuedMessage } from "./queues.ts";
import type { MemoryService } from "./service.ts";
import { SweepTimes } from "./sweep-times.ts";
import { MemoryTable } from "./table.ts";
import { Timeline } from "./timeline.ts";
import { checkRules, IDLE_RULES_CHECK_MS } from "./watches.ts";

export interface WorldOptions extends Pick<EngineOptions, "log" | "measure" | "random" | "variables" | "fetch"> {
  now: number;
  settings?: Partial<Settings>;
  alarmsInRealTime?: boolean;
  /** With AWS's latency and limits. Without it, every call is answered in no time. */
  harsh?: boolean | HarshOptions;
}

export const API_ORIGIN = "http://cog.invalid";

/** Its calls take no time, come before all others, and nothing goes wrong with them. */
const PROVIDER = "_provide";

const SETTINGS: Settings = {
  environment: "test",
  tableName: "cog-test",
  bucketName: "cog-test",
  queueUrlPrefix: "http://queues.invalid/",
  queueArnPrefix: "arn:aws:sqs:us-east-1:000000000000:",
  scheduleGroup: "default",
  schedulerRoleArn: "arn:aws:iam::000000000000:role/cog-test",
  retentionMs: 30 * DAY,
  channels: [],
  publicUrl: API_ORIGIN,
  openWithoutKey: true,
};

/** A whole deployment in one process: the real engine and API, on services in memory and a clock that is moved. */
export class World extends Timeline {
  readonly settings: Settings;
  readonly alarmsInRealTime: boolean;
  readonly harsh: Harsh | undefined;
  readonly table: MemoryTable;
  readonly queues = new MemoryQueues(() => this.now);
  readonly bucket = new MemoryBucket();
  readonly scheduler = new SchedulerStandIn({ now: () => this.now });
  readonly published: object[] = [];

  // The ways to make things go wrong, beside `queues.copies`.
  /**
   * Sees every AWS call. It may perform it any number of times, throw, or kill its process.
   * On the harsh profile it sees each of the SDK's tries.
   */
  intercept: (call: AwsCall, perform: (input?: object) => Promise<unknown>) => Promise<unknown> = (_call, perform) =>
    perform();
  /** How late each copy of a tick comes. */
  tickCopies: (tick: Tick) => number[] = () => [0];
  onProcess: (process: Process) => void = () => {};
  hasSweeper = true;
  /** While false, no message is read: an outage of Lambda. */
  isDelivering = true;

  readonly #options: WorldOptions;
  readonly #services: Partial<Record<Service, MemoryService>>;
  readonly #sweeps: SweepTimes;
  readonly #lambdas: Lambdas;
  readonly #sources: EventSources;
  #definitions = new Map<string, FunctionDefinition>();
  #summaries: FunctionSummary[] = [];
  #isRedeployed = false;
  #api: Lambda | undefined;
  #storedTriggers = "[]";
  #storing: Promise<unknown>;
  #apis = new WeakMap<Engine, ReturnType<typeof createApi>>();
  #newOrder: Engine["newOrder"] | undefined;

  constructor(options: WorldOptions) {
    super(options.now);
    this.#options = options;
    this.settings = { ...SETTINGS, ...options.settings };
    this.alarmsInRealTime = options.alarmsInRealTime ?? false;
    this.table = new MemoryTable(this.settings.tableName);
    this.#storing = this.table.ready;
    this.#sweeps = new SweepTimes(this.table, this.now);
    if (options.harsh) this.harsh = new Harsh(this, options.random ?? Math.random, Object(options.harsh));
    this.#lambdas = new Lambdas(this, (role) => this.#spawn(role));
    this.#sources = new EventSources(this, this.#lambdas, (queue, batch) => this.#read(queue, batch));
    const sns = { call: (_operation: string, input: object) => ({ MessageId: String(this.published.push(input)) }) };
    this.#services = {
      dynamodb: this.harsh?.table ?? this.table,
      sqs: this.queues,
      s3: this.bucket,
      scheduler: this.scheduler,
      sns,
    };
    this.provide([]);
    this.queues.put(CLOCK_QUEUE, SWEEP_MESSAGE, this.now);
  }

  get definitions(): FunctionDefinition[] {
    return [...this.#definitions.values()];
  }

  get summaries(): readonly FunctionSummary[] {
    return this.#summaries;
  }

  /** Deploys exactly these functions. */
  provide(definitions: readonly FunctionDefinition[]): void {
    this.#definitions = new Map(definitions.map((definition) => [definition.name, definition]));
    this.#summaries = this.definitions.map(summarize);
    this.queues.provide([clockQueue, ...this.#summaries.filter(({ hasRun }) => hasRun).map(functionQueue)]);
    this.#isRedeployed = true;
    this.#api = undefined;
    this.#apis = new WeakMap();
    const triggers = JSON.stringify(listenersOf(this.#summaries));
    if (triggers === this.#storedTriggers) return;
    this.#storedTriggers = triggers;
    const summaries = this.#summaries;
    const engine = createEngine(this.settings, { connect: new Process(this, PROVIDER).connect });
    this.#storing = this.#storing.then(() => saveTriggers(engine, summaries));
  }

  /** Runs engine code in a process of its own, whose waits move the clock. Gives nothing if that is killed. */
  inProcess<Value>(role: string, work: (engine: Engine) => Promise<Value>): Promise<Value | undefined> {
    const { process, engine } = this.#spawn(role, !this.harsh);
    const run = (): Promise<Value | undefined> => process.run(() => work(engine));
    return this.harsh ? this.hold(this.runThrough(this.attend(process, run))) : run();
  }

  /** What a deploy does with schedule.json. */
  sync(workflows: readonly WorkflowSpec[]): Promise<SyncCounts | undefined> {
    return this.inProcess("sync", (engine) => syncWorkflows(engine, { functions: this.#summaries, workflows }));
  }

  /** The API, and the links to S3 that it gives. A request that waits moves the clock. */
  readonly fetch = async (address: string, init?: RequestInit): Promise<Response> => {
    const url = new URL(address, API_ORIGIN);
    if (url.origin === BUCKET_ORIGIN) {
      const bytes = this.bucket.objects.get(
        decodeURIComponent(url.pathname).slice(this.settings.bucketName.length + 2),
      );
      return new Response(bytes && new Uint8Array(bytes), { status: bytes ? 200 : 404 });
    }
    if (!this.#lambdas.hasRoom("api")) return Response.json({ message: "Service Unavailable" }, { status: 503 });
    const response = await throughGateway(new Request(url, init), (event) => this.#answer(event));
    const location = response.headers.get("location");
    const next = location && response.status >= 300 && URL.parse(location, url.href);
    const isFollowed = next && [url.origin, BUCKET_ORIGIN].includes(next.origin) && init?.redirect !== "manual";
    return isFollowed ? this.fetch(next.href) : response;
  };

  /** For a function under test: lets the clock move on while it waits for this. */
  hold<Value>(waitedFor: Promise<Value>): Promise<Value> {
    return currentProcess.getStore()?.hold(waitedFor) ?? waitedFor;
  }

  /** For a function under test: work that takes this long on the test's clock. */
  sleep(duration: Duration): Promise<void> {
    return this.hold(new Promise((resolve) => this.timers.add(this.now + parseDuration(duration), resolve)));
  }

  /**
   * Moves the clock, doing each thing at its instant. With no duration, does what is ready now, which on the harsh
   * profile takes as long as its calls do.
   */
  async advance(duration: Duration = 0): Promise<void> {
    const ms = parseDuration(duration);
    const isCheckDue = this.#isRedeployed && !this.harsh;
    this.#isRedeployed = false;
    if (isCheckDue) await checkRules(this, this.settings.tableName);
    if (this.harsh && ms === 0) await this.runWhile(() => this.harsh?.waits !== 0 || this.#sources.isRamping);
    else await this.runTo(this.now + ms);
    await this.table.expire(this.now);
  }

  send(call: AwsCall): Promise<unknown> {
    const perform = async (input: object = call.input): Promise<unknown> => {
      await this.#storing;
      return this.#services[call.service]?.call(call.operation, input as never);
    };
    if (call.process.role === PROVIDER) {
      const service = call.service === "s3" ? this.bucket : this.table;
      return this.table.ready.then(() => service.call(call.operation, call.input as never));
    }
    const tryOnce = (): Promise<unknown> => this.standStill(() => this.intercept(call, perform));
    return this.harsh ? this.harsh.send(call, tryOnce) : tryOnce();
  }

  #spawn(role: string, movesClock = false): Lambda {
    const process = new Process(this, role);
    this.onProcess(process);
    const time = movesClock ? { ...process.time, sleep: (ms: number) => this.advance(Math.ceil(ms)) } : process.time;
    const rulesCheckMs = this.harsh ? undefined : IDLE_RULES_CHECK_MS;
    const engine = createEngine(this.settings, { ...this.#options, rulesCheckMs, time, connect: process.connect });
    // The clock stands still, so only a shared count keeps what different processes make in order.
    this.#newOrder ??= engine.newOrder;
    return { process, engine: { ...engine, newOrder: this.#newOrder } };
  }

  #answer(event: HttpEvent): Promise<HttpResult | undefined> {
    const define = async (name: string): Promise<FunctionDefinition> =>
      this.#definitions.get(name) as FunctionDefinition;
    const answer = (engine: Engine): Promise<HttpResult> => {
      const api = this.#apis.get(engine) ?? createApi({ engine, functions: this.#summaries, define });
      this.#apis.set(engine, api);
      return api(event);
    };
    if (this.harsh) return this.hold(this.runThrough(this.#lambdas.invoke("api", API_TIMEOUT_SECONDS, answer)));
    if (!this.#api || this.#api.process.isDead) this.#api = this.#spawn("api", true);
    const { process, engine } = this.#api;
    return process.run(() => answer(engine));
  }

  /** Gives the ids of the messages that failed, or nothing if the Lambda died. */
  #read({ name, timeoutSeconds }: QueueDefinition, batch: QueuedMessage[]): Promise<string[] | undefined> {
    const definition = this.#definitions.get(name);
    const records = batch.map(({ messageId, body, receives }) => ({
      messageId,
      body,
      receiptHandle: messageId,
      eventSourceARN: this.settings.queueArnPrefix + name,
      attributes: { ApproximateReceiveCount: String(receives + 1) },
    }));
    return this.#lambdas.invoke(name, timeoutSeconds, (engine, call) =>
      readBatch(engine, records, (body) =>
        definition ? readAsWorker(engine, Object.assign(call, { definition }), body) : readAsClock(engine, call, body),
      ),
    );
  }

  protected nextAt(until: number): number {
    const sweepAt = this.hasSweeper ? this.#sweeps.nextAt(this.now, until) : undefined;
    const readAt = this.isDelivering ? this.#sources.nextAt : undefined;
    return Math.min(...[sweepAt, readAt, this.scheduler.nextDue()].filter((at) => at !== undefined));
  }

  protected startWhatIsDue(until: number): void {
    for (const tick of this.scheduler.due())
      for (const lateMs of this.tickCopies(tick)) this.queues.put(CLOCK_QUEUE, tick.input, tick.at + lateMs);
    if (this.hasSweeper && this.#sweeps.take(this.now, until)) this.queues.put(CLOCK_QUEUE, SWEEP_MESSAGE, this.now);
    if (this.isDelivering) this.#sources.poll();
  }
}
