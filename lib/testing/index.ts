import { readFile } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { type Client, createClient, type Run, type StartOptions, type WorkflowFields } from "../client/index.ts";
import { captureLoggers } from "../engine/attempt/loggers.ts";
import type { Logger } from "../engine/engine.ts";
import { nameOf } from "../engine/storage/functions.ts";
import type { Callable, Context, InputOf, ResultOf } from "../function/context.ts";
import { defineFunction, type FunctionDefinition } from "../function/define.ts";
import { loadDefinition } from "../function/module.ts";
import { check } from "../function/validate.ts";
import { readEnvironments } from "../project/environments.ts";
import type { Duration } from "../rules/duration.ts";
import { type Instant, parseInstant } from "../rules/instant.ts";
import { readScheduleFile } from "../rules/schedule-file/read.ts";
import { API_ORIGIN, World } from "./world.ts";

export interface TestCogOptions {
  /** Definitions, or the modules of files that use the original Cog's helpers. */
  functions: readonly (FunctionDefinition | Record<string, unknown>)[];
  /** As in schedule.json, or the path of that file. Every entry applies, whatever its `environments`. */
  workflows?: Record<string, WorkflowFields> | string | URL;
  /** Where the clock starts. The real time by default. */
  now?: Instant | Date;
  secrets?: Record<string, string>;
}

export interface Notification {
  title: string;
  message: string;
}

export interface TestCog {
  /** The test's clock. `Date.now()` inside a function stays the real one. */
  readonly now: Date;
  /** What reached the environment's channels: `ctx.notify`, and final failures. */
  readonly notifications: readonly Notification[];
  readonly client: Client;
  /** Starts a run, does all that is ready without moving the clock, and gives the run as it is then. */
  run<Fn extends Callable>(fn: Fn, input: InputOf<Fn>, options?: StartOptions): Promise<Run<ResultOf<Fn>>>;
  /** The run as it is now. */
  get<Result = unknown>(run: string | Run<Result>): Promise<Run<Result>>;
  /** Moves the clock, and does each thing at its instant: occurrences, retries, sleeps, timeouts. */
  advance(duration?: Duration): Promise<void>;
  /** Sends an event, and does all that it sets going. */
  sendEvent(event: Parameters<Client["sendEvent"]>[0]): Promise<void>;
  /** Runs `standIn` in place of the function's own code from now on. Its schemas and options stay. */
  replace<Fn extends Callable>(
    fn: Fn,
    standIn: (input: InputOf<Fn>, ctx: Context) => ResultOf<Fn> | Promise<ResultOf<Fn>>,
  ): void;
  /** For a stand-in: work that takes this long on the test's clock. */
  sleep(duration: Duration): Promise<void>;
  /** The real API, with no key needed. */
  fetch(path: string, init?: RequestInit): Promise<Response>;
}

const ignore = (): void => {};

/** A function's own lines and failures are in its run. Cog's own errors would otherwise go unseen. */
const log: Logger = {
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: (message, fields) =>
    fields.event ? undefined : process.emitWarning(`${message}: ${Object(fields.error).stack}`),
};

async function deployWorkflows(world: World, given: NonNullable<TestCogOptions["workflows"]>): Promise<void> {
  const path = given instanceof URL ? fileURLToPath(given) : typeof given === "string" ? given : undefined;
  const { workflows, faults } = await readScheduleFile({
    bytes: path ? await readFile(path) : Buffer.from(JSON.stringify(given, null, 2)),
    fileName: path ? basename(path) : "workflows",
    environment: undefined,
    environments: path ? Object.keys(readEnvironments(dirname(path))) : [],
    functions: world.summaries,
    checkInput: async (name, input) =>
      (await check(world.definitions.find((fn) => fn.name === name)?.options.input, input)).issues ?? [],
    now: world.now,
  });
  if (faults.length > 0) throw new Error(faults.join("\n"));
  await world.sync(workflows);
}

/** The real engine and API in this process, with a clock that the test moves. It opens no port and needs no closing. */
export async function createTestCog({ functions, workflows, now, secrets }: TestCogOptions): Promise<TestCog> {
  const notifications: Notification[] = [];
  const world = new World({
    now: now === undefined ? Date.now() : parseInstant(now),
    settings: { channels: [{ type: "gotify", url: "http://channel.invalid", tokenSecret: "COG_TEST_CHANNEL" }] },
    variables: { ...secrets, COG_TEST_CHANNEL: "-" },
    alarmsInRealTime: true,
    log,
    async fetch(_url, init) {
      const { title, message } = JSON.parse(String(init?.body));
      notifications.push({ title, message });
      return new Response();
    },
  });
  captureLoggers();
  world.provide(
    await Promise.all(
      functions.map((given) =>
        given.kind === "cog.function" ? (given as FunctionDefinition) : loadDefinition({ ...given }),
      ),
    ),
  );
  if (workflows) await deployWorkflows(world, workflows);
  await world.advance();
  const client = createClient({ url: API_ORIGIN, fetch: world.fetch, retries: 0 });

  async function get<Result>(known: string | Run<Result>): Promise<Run<Result>> {
    const run = (await client.runs.get(typeof known === "string" ? known : known.id)) as Run<Result>;
    // Waiting for a run that has ended only fetches a large result.
    return run.finishedAt ? client.runs.wait(run) : run;
  }

  return {
    get now() {
      return new Date(world.now);
    },
    notifications,
    client,
    async run(fn, input, options) {
      const { id } = await client.start(nameOf(fn), input, options);
      await world.advance();
      return get(id);
    },
    get,
    advance: (duration) => world.advance(duration),
    async sendEvent(event) {
      await client.sendEvent(event);
      await world.advance();
    },
    replace(fn, standIn) {
      const name = nameOf(fn);
      const run = standIn as (input: unknown, ctx: Context) => unknown;
      const known =
        world.definitions.find((other) => other.name === name) ??
        (Object(fn).options ? (fn as FunctionDefinition) : defineFunction({ name, run }));
      world.provide([...world.definitions, { ...known, options: { ...known.options, run } }]);
    },
    sleep: (duration) => world.sleep(duration),
    fetch: world.fetch,
  };
}
