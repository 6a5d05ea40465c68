import { AsyncLocalStorage } from "node:async_hooks";
import { clearTimeout, setTimeout } from "node:timers";
import type { Connect, Service } from "../aws/connect.ts";
import type { Time } from "../engine/engine.ts";
import type { Agenda } from "./agenda.ts";

export interface AwsCall {
  process: Process;
  service: Service;
  /** Such as "PutItem". */
  operation: string;
  input: object;
}

/** What a process has of the world around it. */
export interface Surroundings {
  readonly now: number;
  readonly timers: Agenda<() => void>;
  readonly alarmsInRealTime: boolean;
  send(call: AwsCall): Promise<unknown>;
  /** Something has changed that may let the world go on. */
  stir(): void;
  /** The process waits for nothing that the clock brings, so the clock must wait for it. */
  wake(process: Process): void;
}

export const BUCKET_ORIGIN = "http://bucket.invalid";

const never = (): Promise<never> => new Promise(() => {});

export const currentProcess = new AsyncLocalStorage<Process>();

/** Plays one Lambda process. Once it is killed, nothing that it waits for ever happens. */
export class Process {
  /** "api", "sync", or the name of its queue. */
  readonly role: string;
  /** How far its clock is ahead. */
  skewMs = 0;
  isDead = false;
  /** How many things it waits for that only the test can bring about. */
  heldCount = 0;
  onDeath = new Set<() => void>();
  readonly #world: Surroundings;
  /** While it is frozen: what has happened meanwhile, which it learns of when it is thawed. */
  #missed: (() => void)[] | undefined;

  constructor(world: Surroundings, role: string) {
    this.#world = world;
    this.role = role;
  }

  readonly time: Time = {
    now: () => this.#world.now + this.skewMs,
    sleep: (ms) =>
      this.hold(new Promise((resolve) => this.#world.timers.add(this.#world.now + Math.ceil(ms), resolve))),
    alarm: (ms, ring) => {
      const cancel = (): void => {
        drop();
        clearTimeout(timer);
        this.onDeath.delete(cancel);
      };
      const ringOnce = AsyncLocalStorage.bind((): void => {
        cancel();
        if (this.#missed) this.#missed.push(AsyncLocalStorage.bind(ring));
        else if (!this.isDead) ring();
        this.#world.stir();
      });
      const drop = this.#world.timers.add(this.#world.now + Math.ceil(ms), ringOnce);
      // While a function is at work the test's clock stands still, so its timeout has to pass in real time.
      const timer = this.#world.alarmsInRealTime ? setTimeout(ringOnce, ms) : undefined;
      this.onDeath.add(cancel);
      return cancel;
    },
  };

  readonly connect: Connect = (service, create) => {
    const send = async ({
      constructor: command,
      input,
    }: {
      constructor: { name: string };
      input: object;
    }): Promise<unknown> => {
      const call = { process: this, service, operation: command.name.replace(/Command$/, ""), input };
      return this.isDead ? never() : this.#world.send(call).finally(() => (this.isDead ? never() : undefined));
    };
    // Signing a link needs a real client. It sends nothing.
    const credentials = { accessKeyId: "test", secretAccessKey: "test" };
    const client =
      service === "s3" ? create({ region: "us-east-1", endpoint: BUCKET_ORIGIN, credentials, maxAttempts: 1 }) : {};
    return Object.assign(client, { send }) as never;
  };

  /** Lets the world's clock move on while this process waits. */
  async hold<Value>(waitedFor: Promise<Value>): Promise<Value> {
    this.heldCount++;
    this.#world.stir();
    try {
      return await waitedFor;
    } finally {
      if (this.#missed) await new Promise<void>((resolve) => this.#missed?.push(resolve));
      if (this.isDead) await never();
      if (--this.heldCount === 0) this.#world.wake(this);
    }
  }

  /** As Lambda does between invocations: its timers and replies wait until the next one. */
  freeze(): void {
    this.#missed ??= [];
  }

  thaw(): void {
    const missed = this.#missed ?? [];
    this.#missed = undefined;
    for (const happen of missed) happen();
  }

  /** Gives nothing if the process is killed first. */
  async run<Value>(work: () => Promise<Value>): Promise<Value | undefined> {
    const { promise, resolve } = Promise.withResolvers<undefined>();
    const die = (): void => resolve(undefined);
    this.onDeath.add(die);
    try {
      return await Promise.race([currentProcess.run(this, work), promise]);
    } finally {
      this.onDeath.delete(die);
    }
  }

  kill(): void {
    this.isDead = true;
    for (const callback of this.onDeath) callback();
  }
}
