import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { NodeHttpHandler } from "@smithy/node-http-handler";
import { tryTimeoutMs } from "./patience.ts";

type Handle = NodeHttpHandler["handle"];

/** Lambda purges idle connections, and does not say after how long. A new one costs a handshake. */
const MAX_IDLE_MS = 5000;
const CHECK_EVERY_MS = 500;

/** The SDK's HTTP client, with a timeout for each try, and without the connections that may have died unseen. */
export class Transport extends NodeHttpHandler {
  readonly #carriesObjects: boolean;
  readonly #usedAt = new WeakMap<Socket, number>();
  #checkedAt = 0;

  constructor(carriesObjects: boolean) {
    // Without the flag, a timeout is only logged.
    super({ connectionTimeout: 10_000, throwOnRequestTimeout: true });
    this.#carriesObjects = carriesObjects;
  }

  override async handle(request: Parameters<Handle>[0], options?: Parameters<Handle>[1]): ReturnType<Handle> {
    // By the wall clock and on demand, since the timers of a frozen process stand still.
    const now = Date.now();
    if (Math.abs(now - this.#checkedAt) >= CHECK_EVERY_MS) {
      this.#checkedAt = now;
      this.#closeUnusedSince(now + CHECK_EVERY_MS - MAX_IDLE_MS);
    }
    const requestTimeout = tryTimeoutMs(this.#carriesObjects);
    try {
      const reply = await super.handle(request, { ...options, requestTimeout });
      const body: IncomingMessage = reply.response.body;
      this.#usedAt.set(body.socket, now);
      // The SDK's timeout ends with the headers.
      if (!body.complete)
        body.setTimeout(requestTimeout, () =>
          body.destroy(Object.assign(new Error("The reply stopped half way"), { name: "TimeoutError" })),
        );
      return reply;
    } catch (error) {
      // What ended one connection has likely ended its neighbours, and the next try would take one of them.
      this.#closeUnusedSince(Number.POSITIVE_INFINITY);
      throw error;
    }
  }

  #closeUnusedSince(instant: number): void {
    const { httpAgent, httpsAgent } = this.httpHandlerConfigs();
    for (const agent of [httpAgent, httpsAgent])
      for (const socket of Object.values<Socket[]>(Object(agent).freeSockets ?? {}).flat())
        if ((this.#usedAt.get(socket) ?? 0) < instant) socket.destroy();
  }
}
