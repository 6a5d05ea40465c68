import type { APIGatewayProxyEventV2, SQSEvent } from "aws-lambda";
import {
  API_TIMEOUT_SECONDS,
  clockQueue,
  functionQueue,
  type QueueDefinition,
  SWEEP_MESSAGE,
} from "../aws/queue-definition.ts";
import { abandon } from "../engine/dispatch/recover.ts";
import type { Engine } from "../engine/engine.ts";
import { EventSource, toRecord } from "./event-source.ts";
import type { Journal } from "./journal.ts";
import { DEFAULT_MAX_PROCESSES, LambdaPool, type PoolOptions } from "./lambda-pool.ts";
import type { LambdaCode, Outcome } from "./lambda-process.ts";
import { ProcessBudget } from "./process-budget.ts";
import type { Release } from "./release.ts";
import type { Resources } from "./resources.ts";

export interface FleetOptions {
  dir: string;
  engine: Engine;
  resources: Resources;
  journal: Journal;
  pollSeconds: number;
  inspect: boolean;
}

interface Reader {
  queue: QueueDefinition;
  pool: LambdaPool;
  source?: EventSource;
}

/** Each is a process that waits. The others start when they are needed, in a fraction of a second. */
const WARM_WORKERS = 4;

/** The clock runs none of the project's code and mostly waits, so one process takes many batches at once. */
const CLOCK_CONCURRENCY = 32;

/** Time at a breakpoint cannot be told from work, so with `--inspect` this stands in for every timeout. */
const INSPECT_SECONDS = 12 * 3600;

function inspectable(code: LambdaCode): LambdaCode {
  const variables = { ...code.variables, COG_TIMEOUT_MS: String(INSPECT_SECONDS * 1000) };
  return { ...code, variables, timeoutSeconds: INSPECT_SECONDS, inspect: true };
}

/** Every Lambda of the stack, and the event sources that feed them. */
export class Fleet {
  readonly #options: FleetOptions;
  readonly #budget = new ProcessBudget();
  /** By the name of the queue. */
  readonly #readers = new Map<string, Reader>();
  /** Of functions that were removed, until what they had begun is done. */
  readonly #leaving = new Set<Reader>();
  #api: LambdaPool | undefined;
  #routes: LambdaPool | undefined;
  #routePaths = new Set<string>();
  #isClosed = false;

  constructor(options: FleetOptions) {
    this.#options = options;
  }

  get bundles(): string[] {
    return this.#pools().flatMap(({ bundles }) => bundles);
  }

  /** Gives each Lambda its code, and each queue its settings. Nothing is read from a new queue until `listen`. */
  async deploy({ functions, bundles }: Release, variables: NodeJS.ProcessEnv): Promise<void> {
    const { dir, resources, inspect } = this.#options;
    const forProject = (code: LambdaCode): LambdaCode => (inspect ? inspectable(code) : code);
    const workers = functions.filter(({ hasRun }) => hasRun);
    const queues = [clockQueue, ...workers.map(functionQueue)];
    await Promise.all(queues.map(resources.putQueue));

    const codeOf = (bundle: string, timeoutSeconds: number, memoryMb?: number): LambdaCode => ({
      bundle,
      variables,
      timeoutSeconds,
      memoryMb,
      cwd: dir,
    });
    // One process holds any number of `?wait`s. A `route` is the project's code and may spin or exit, so it is
    // kept apart from them.
    const api = codeOf(bundles.api, API_TIMEOUT_SECONDS);
    this.#api = this.#update(this.#api, "api", api, { maxProcesses: 1, perProcess: Number.POSITIVE_INFINITY });
    this.#routes = this.#update(this.#routes, "api", forProject(api), { maxProcesses: 8 });
    this.#routePaths = new Set(functions.filter(({ hasRoute }) => hasRoute).map(({ name }) => `/api/${name}`));
    this.#api.warm();

    const put = (queue: QueueDefinition, label: string, code: LambdaCode, options: PoolOptions): void => {
      const reader = this.#readers.get(queue.name);
      this.#readers.set(queue.name, { ...reader, queue, pool: this.#update(reader?.pool, label, code, options) });
    };
    put(clockQueue, "clock", codeOf(bundles.clock, clockQueue.timeoutSeconds), {
      maxProcesses: 1,
      perProcess: CLOCK_CONCURRENCY,
    });
    for (const worker of workers) {
      const queue = functionQueue(worker);
      put(
        queue,
        worker.name,
        forProject(codeOf(`${bundles.workers[worker.name]}`, queue.timeoutSeconds, worker.memoryMb)),
        {
          budget: this.#budget,
        },
      );
    }
    this.#readers.get(clockQueue.name)?.pool.warm();

    const names = queues.map(({ name }) => name);
    for (const [name, reader] of this.#readers) if (!names.includes(name)) this.#retire(reader);
    await resources.keepOnlyQueues(names);
  }

  listen(): void {
    const { resources, journal, pollSeconds } = this.#options;
    for (const [name, reader] of this.#readers) {
      reader.source ??= new EventSource({
        sqs: resources.sqs,
        queueUrl: resources.queueUrlPrefix + name,
        queueArn: resources.queueArnPrefix + name,
        batchSize: reader.queue.batchSize,
        concurrency: name === clockQueue.name ? CLOCK_CONCURRENCY : DEFAULT_MAX_PROCESSES,
        redeliverSeconds: 1,
        pollSeconds,
        invoke: (event) => this.#deliver(name, reader.pool, event),
        onError: (error) => {
          if (this.#readers.has(name) && !this.#isClosed)
            journal.say(`The queue of ${name}: ${Object(error).message || Object(error).code}`, "red");
        },
      });
      reader.source.batchSize = reader.queue.batchSize;
    }
  }

  /** Starts a process for each of the functions that are likeliest to run soon. */
  warm({ functions, workflows }: Release): void {
    const workers = functions.filter(({ hasRun }) => hasRun).map(({ name }) => name);
    const likeliest = new Set([...workflows.map(({ functionName }) => functionName), ...workers]);
    // A debugger has to be attached before the run that it is to stop.
    const { inspect } = this.#options;
    for (const name of [...likeliest].slice(0, inspect ? undefined : WARM_WORKERS))
      this.#readers.get(name)?.pool.warm();
    if (inspect && this.#routePaths.size > 0) this.#routes?.warm();
  }

  /** Not through the queue, where it might come after all that recovery has sent. */
  async sweep(): Promise<void> {
    const { name } = clockQueue;
    const record = toRecord({ MessageId: "sweep", Body: SWEEP_MESSAGE }, this.#options.resources.queueArnPrefix + name);
    const reader = this.#readers.get(name);
    if (reader) await this.#deliver(name, reader.pool, { Records: [record] });
  }

  answer(event: APIGatewayProxyEventV2): Promise<Outcome> {
    const path = event.rawPath.replace(/\/$/, "");
    const isRoute =
      path.startsWith("/hooks/") || (event.requestContext.http.method === "POST" && this.#routePaths.has(path));
    const pool = isRoute ? this.#routes : this.#api;
    if (!pool) throw new Error("Nothing is deployed");
    return pool.invoke(event);
  }

  async close(graceMs: number): Promise<void> {
    this.#isClosed = true;
    const sources = [...this.#readers.values(), ...this.#leaving].map(({ source }) => source?.close());
    await Promise.all([...sources, ...this.#pools().map((pool) => pool.close(graceMs))]);
  }

  #pools(): LambdaPool[] {
    const readers = [...this.#readers.values(), ...this.#leaving];
    return [this.#api, this.#routes, ...readers.map(({ pool }) => pool)].filter((pool) => pool !== undefined);
  }

  #update(pool: LambdaPool | undefined, label: string, code: LambdaCode, options: PoolOptions): LambdaPool {
    pool?.replace(code);
    return pool ?? new LambdaPool(code, { ...options, onLine: (line) => this.#options.journal.read(label, line) });
  }

  #retire(reader: Reader): void {
    this.#readers.delete(reader.queue.name);
    this.#leaving.add(reader);
    void Promise.resolve(reader.source?.close())
      .then(() => reader.pool.close())
      .then(() => this.#leaving.delete(reader));
  }

  async #deliver(name: string, pool: LambdaPool, event: SQSEvent): Promise<Outcome> {
    const { engine, journal } = this.#options;
    const outcome = await pool.invoke(event);
    const { requestId, error, died } = outcome;
    // What a stop cuts short is no fault of the function's: the next start takes it up.
    if (!error || this.#isClosed) return outcome;
    // A worker's death shows as the failure of its run.
    if (!died || name === clockQueue.name) journal.say(`${name}: ${error.name}: ${error.message}`, "red");
    // On AWS the attempt would fail only when its lease ran out.
    if (died) await abandon(engine, { bodies: event.Records.map(({ body }) => body), requestId, error });
    return outcome;
  }
}
