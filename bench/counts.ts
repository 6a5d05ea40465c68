import pMap from "p-map";
import { createKey } from "../lib/engine/keys/keys.ts";
import { defineFunction } from "../lib/index.ts";
import { World } from "../lib/testing/world.ts";
import { meter, type Usage } from "./meter.ts";
import { PLAIN_INPUT } from "./plain-input.ts";

// The real engine and API on the emulator in this process, with a clock that stands still: counts, not times.

const plain = defineFunction({ name: "plain", run: () => ({ ok: true }) });

const stepper = defineFunction({
  name: "stepper",
  async run(count, { step }) {
    for (let index = 0; index < Number(count); index++) await step.run(`step ${index}`, () => ({ ok: true }));
  },
});

const list = defineFunction({
  name: "list",
  run: (count) => Array.from({ length: Number(count) }, (_, index) => index),
});

type Post = (path: string, body: unknown) => Promise<void>;

/** A closed API with a key, warmed by one request. */
async function deployed(): Promise<{ world: World; post: Post }> {
  const world = new World({ now: Date.UTC(2027, 0, 1), settings: { openWithoutKey: false } });
  world.provide([plain, stepper, list]);
  const key = await world.inProcess("operator", (engine) => createKey(engine, { name: "bench", role: "run" }));
  const post: Post = async (path, body) => {
    const response = await world.fetch(path, {
      method: "POST",
      headers: { authorization: `Bearer ${key?.key}` },
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(await response.text());
    await world.advance();
  };
  await post("/api/plain", PLAIN_INPUT);
  return { world, post };
}

function checkAllSucceeded({ table }: World, wanted: number): void {
  const found =
    table.items
      .values()
      .filter(({ kind, status }) => kind?.S === "run" && status?.S === "succeeded")
      .toArray().length - 1;
  if (found !== wanted) throw new Error(`${found} of ${wanted} runs succeeded`);
}

export interface PerRun {
  calls: number;
  writeUnits: number;
  /** Write units a second, at 10,000 runs a second. */
  hottestPartition: number;
}

export async function countPlainRuns(count: number): Promise<PerRun> {
  const { world, post } = await deployed();
  const usage = await meter(world, async () => {
    await pMap(Array(count), () => post("/api/plain", PLAIN_INPUT), { concurrency: 16 });
  });
  checkAllSucceeded(world, count);
  return {
    calls: usage.calls / count,
    writeUnits: usage.writeUnits / count,
    hottestPartition: Math.round((Math.max(...usage.byPartition.values()) / count) * 10_000),
  };
}

export type PerPart = Pick<Usage, "calls" | "writeUnits">;

/** What `count` more parts cost, for each, over a run that has one. */
async function countParts(
  count: number,
  start: (post: Post, parts: number) => Promise<void>,
  runs: number,
): Promise<PerPart> {
  const { world, post } = await deployed();
  const few = await meter(world, () => start(post, 1));
  const many = await meter(world, () => start(post, 1 + count));
  checkAllSucceeded(world, runs);
  return { calls: (many.calls - few.calls) / count, writeUnits: (many.writeUnits - few.writeUnits) / count };
}

export function countSteps(count: number): Promise<PerPart> {
  return countParts(count, (post, parts) => post("/api/stepper", parts), 2);
}

export function countChildren(count: number): Promise<PerPart> {
  const calls = { each: { functionName: "plain", reqBody: { index: "[$]" } } };
  return countParts(count, (post, reqBody) => post("/v1/runs", { functionName: "list", reqBody, calls }), count + 4);
}

export async function countIdleSweep(): Promise<Usage> {
  const { world } = await deployed();
  return meter(world, () => world.advance("1m"));
}
