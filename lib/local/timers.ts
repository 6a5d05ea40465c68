import { setTimeout as sleep } from "node:timers/promises";
import { CLOCK_QUEUE, SWEEP_MESSAGE } from "../aws/queue-definition.ts";
import { expireItems } from "../engine/dispatch/recover.ts";
import type { Engine } from "../engine/engine.ts";
import { SECOND } from "../rules/duration.ts";
import type { Ticker } from "./ticker.ts";

const SWEEP_MS = 60_000;

/** It reads the whole table, and DynamoDB's own TTL is days late. */
const EXPIRY_MS = 15 * 60_000;

/** What AWS does by the clock: Scheduler's ticks, the sweep each minute, and the table's TTL. */
export function startTimers(
  engine: Engine,
  ticker: Ticker,
  onError: (error: unknown) => void,
): { close(): Promise<void> } {
  const stopping = new AbortController();
  const { signal } = stopping;

  // By the wall clock, which unlike a timer goes on while a laptop sleeps.
  async function every(periodMs: number, work: () => Promise<unknown>, firstInMs: number): Promise<void> {
    for (let last = Date.now() + firstInMs - periodMs; !signal.aborted; ) {
      if (Math.abs(Date.now() - last) >= periodMs) {
        last = Date.now();
        await work().catch((error: unknown) => signal.aborted || onError(error));
      }
      await sleep(SECOND - (Date.now() % SECOND), undefined, { signal }).catch(() => {});
    }
  }

  const send = (queue: string, bodies: string[]): Promise<boolean> =>
    engine.queues.send(
      queue,
      bodies.map((body) => ({ body, delaySeconds: 0 })),
    );

  async function tick(): Promise<void> {
    for (const [arn, ticks] of Map.groupBy(await ticker.due(), ({ targetArn }) => targetArn)) {
      await send(
        arn.slice(engine.settings.queueArnPrefix.length),
        ticks.map(({ input }) => input),
      );
    }
  }

  const ticking = every(0, tick, 0);
  void every(SWEEP_MS, () => send(CLOCK_QUEUE, [SWEEP_MESSAGE]), SWEEP_MS);
  void every(EXPIRY_MS, () => expireItems(engine), SWEEP_MS / 2);
  return {
    close() {
      stopping.abort();
      return ticking;
    },
  };
}
