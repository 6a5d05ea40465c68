import { defineFunction } from "../lib/index.ts";
import { DAY } from "../lib/rules/duration.ts";
import { seeded } from "../lib/testing/seeded.ts";
import type { RawItem } from "../lib/testing/table.ts";
import { World } from "../lib/testing/world.ts";
import { storedBytes } from "../lib/testing/write-units.ts";
import { meter, type Usage } from "./meter.ts";
import { PLAIN_INPUT } from "./plain-input.ts";

// What runs of each shape cost from their start to their deletion, on the real engine with a clock that is moved.

export interface Shape extends Pick<Usage, "calls" | "writeUnits" | "readUnits"> {
  /** Write units, once the retention has passed and nothing of it is left. */
  withDeletion: number;
  storedBytes: number;
  logBytes: number;
}

function functionsIn(world: World): Parameters<World["provide"]>[0] {
  return [
    defineFunction({ name: "plain", run: () => ({ ok: true }) }),
    defineFunction({
      name: "typical",
      async run(_, { log }) {
        log.info("Charging the customer");
        await world.sleep("1s");
        log.info("The card was charged");
        await world.sleep("1s");
        log.info("The receipt was sent");
        return { ok: true };
      },
    }),
    defineFunction({
      name: "durable",
      async run(_, { step }) {
        for (const id of ["reserve", "charge"]) await step.run(id, () => ({ ok: true }));
        await step.sleep("pause", "2s");
        for (const id of ["ship", "mail"]) await step.run(id, () => ({ ok: true }));
      },
    }),
    defineFunction({ name: "list", run: (count) => Array.from({ length: Number(count) }, (_, index) => index) }),
  ];
}

/** The sweeper beats whether or not there is a run, so the idle month pays for it. */
const isTheRuns = (partition: string): boolean => partition !== "table sweeper";

function unitsOf({ byPartition }: Usage): number {
  return byPartition.entries().reduce((sum, [partition, units]) => sum + (isTheRuns(partition) ? units : 0), 0);
}

async function countShape(request: object, runs = 1): Promise<Shape> {
  let logBytes = 0;
  const note = (message: string, fields: object): void => {
    logBytes += Buffer.byteLength(JSON.stringify({ level: "INFO", message, timestamp: new Date(), ...fields }));
  };
  const log = { debug: note, info: note, warn: note, error: note };
  const world = new World({ now: Date.UTC(2027, 0, 1, 0, 0, 30, 123), random: seeded(1), log });
  world.provide(functionsIn(world));
  await world.advance();
  const stored = (): RawItem[] => [...world.table.items.values()].filter(({ pk }) => isTheRuns(`table ${pk?.S}`));

  world.hasSweeper = false;
  const life = await meter(world, async () => {
    const response = await world.fetch("/v1/runs", { method: "POST", body: JSON.stringify(request) });
    if (!response.ok) throw new Error(await response.text());
    await world.advance("5m");
  });
  const succeeded = stored().filter(({ kind, status }) => kind?.S === "run" && status?.S === "succeeded").length;
  if (succeeded !== runs) throw new Error(`${succeeded} of ${runs} runs succeeded`);
  const bytes = stored().reduce((sum, item) => sum + storedBytes(item), 0);

  world.hasSweeper = true;
  const deletion = await meter(world, () => world.advance(world.settings.retentionMs + DAY));
  if (stored().length > 0) throw new Error(`${stored().length} items outlived the retention`);
  const { calls } = life;
  const readUnits = life.readUnits - life.cachedReads;
  const writeUnits = unitsOf(life);
  return { calls, readUnits, writeUnits, withDeletion: writeUnits + unitsOf(deletion), storedBytes: bytes, logBytes };
}

function countLoop(children: number): Promise<Shape> {
  const calls = { each: { functionName: "plain", reqBody: { index: "[$]" } } };
  return countShape({ functionName: "list", reqBody: children, calls }, children + 1);
}

export type Shapes = Record<"plain" | "typical" | "delayed" | "durable" | "child" | "loop", Shape>;

/** `loop` is a whole loop of 100 with its parent, and `child` what each of its last 50 children adds. */
export async function countShapes(): Promise<Shapes> {
  const reqBody = PLAIN_INPUT;
  const [half, loop] = [await countLoop(50), await countLoop(100)];
  const perChild = Object.entries(loop).map(([key, figure]) => [key, (figure - half[key as keyof Shape]) / 50]);
  return {
    plain: await countShape({ functionName: "plain", reqBody }),
    typical: await countShape({ functionName: "typical", reqBody, user: "cus_0123456789" }),
    delayed: await countShape({ functionName: "plain", reqBody, delay: "2s" }),
    durable: await countShape({ functionName: "durable", reqBody }),
    child: Object.fromEntries(perChild),
    loop,
  };
}
