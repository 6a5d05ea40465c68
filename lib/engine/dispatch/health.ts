import pMap from "p-map";
import { CLOCK_QUEUE } from "../../aws/queue-definition.ts";
import { plural } from "../../rules/text.ts";
import type { Engine } from "../engine.ts";
import { BEAT_KEY, type Beat } from "./sweep.ts";

export type Checks = Record<"table" | "queues" | "sweeper", { ok: boolean; detail: string }>;

const SILENT_MS = 5 * 60_000;
const BEAT_FRESH_MS = 1000;
const QUEUES_FRESH_MS = 30_000;

function sweeperCheck(beat: Beat | undefined, now: number): Checks["sweeper"] {
  if (!beat)
    return { ok: false, detail: "It has not swept yet. The first sweep comes within a minute or two of a deploy" };
  return {
    ok: now - beat.at < SILENT_MS,
    detail: `It last swept ${Math.max(0, Math.round((now - beat.at) / 1000))} s ago`,
  };
}

function logged(engine: Engine): (error: unknown) => null {
  return (error) => {
    engine.log.error("A health check failed", { error });
    return null;
  };
}

async function checkQueues(engine: Engine, names: readonly string[]): Promise<Checks["queues"]> {
  const depths = await pMap(names, (name) => engine.queues.depth(name).catch(logged(engine)), { concurrency: 32 });
  const answered = depths.filter((depth) => typeof depth === "number").length;
  return { ok: answered === names.length, detail: `${answered} of ${plural(names.length, "queue")} answer` };
}

/** Anyone may ask, so the answer says nothing of causes or names, and asking often costs no more calls. */
export async function checkHealth(engine: Engine, functionNames: readonly string[]): Promise<Checks> {
  const { memory, table, time } = engine;
  const [beat, queues] = await Promise.all([
    memory.recall("beat", BEAT_FRESH_MS, () => table.get<Beat>(BEAT_KEY).catch(logged(engine))),
    memory.recall("queues", QUEUES_FRESH_MS, () => checkQueues(engine, [CLOCK_QUEUE, ...functionNames])),
  ]);
  if (beat === null) {
    return {
      table: { ok: false, detail: "It cannot be read" },
      queues,
      sweeper: { ok: false, detail: "Its last beat cannot be read" },
    };
  }
  return { table: { ok: true, detail: "It answers" }, queues, sweeper: sweeperCheck(beat, time.now()) };
}
