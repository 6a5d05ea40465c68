import pMap from "p-map";
import type { Engine } from "../engine.ts";
import { advanceCalls } from "../joins/calls.ts";
import { lookAtGroup } from "../joins/look.ts";
import type { Group } from "../joins/record.ts";
import { settle } from "../lifecycle/settle.ts";
import { hasEnded, type RunRecord } from "../runs/record.ts";
import { type Look, lookAgain } from "../storage/hints.ts";

// A deep tree or a long loop goes on in fresh invocations, so that no request or worker is held up by it.
const MAX_WAVES = 3;
const FOLLOW_MS = 1000;
const RESERVE_MS = 1500;

/** Does what a run needs of the engine alone. */
export async function proceed(engine: Engine, run: RunRecord): Promise<Look[]> {
  return hasEnded(run) ? (await settle(engine, run)).looks : advanceCalls(engine, run);
}

function look(engine: Engine, item: Look): Promise<Look[]> {
  return item.kind === "run" ? proceed(engine, item as RunRecord) : lookAtGroup(engine, item as Group);
}

/**
 * Looks at what a lower floor has given back, and at what that leads to: at once while there is time, else by a hint.
 * Each of them is due, so the sweeper makes up for a crash in between.
 */
export async function follow(engine: Engine, first: readonly Look[], deadline = Infinity): Promise<void> {
  const stopAt = Math.min(engine.time.now() + FOLLOW_MS, deadline - RESERVE_MS);
  const left: Look[] = [];
  const lookOrLeave = async (item: Look): Promise<Look[]> => {
    try {
      if (engine.time.now() < stopAt) return await look(engine, item);
    } catch (error) {
      engine.log.warn("A look was left to the clock", { pk: item.pk, sk: item.sk, error });
    }
    left.push(item);
    return [];
  };
  let looks = first;
  for (let wave = 0; wave < MAX_WAVES && looks.length > 0; wave++) {
    const distinct = new Map(looks.map((item) => [`${item.pk} ${item.sk}`, item]));
    looks = (await pMap(distinct.values(), lookOrLeave, { concurrency: 20 })).flat();
  }
  await lookAgain(engine, ...left, ...looks);
}
