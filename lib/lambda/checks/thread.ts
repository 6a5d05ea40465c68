// A thread of the api Lambda that loads one function's file, and checks inputs against its schema.
import { parentPort, workerData } from "node:worker_threads";
import { loadDefinition, summarize } from "../../function/module.ts";
import { check } from "../../function/validate.ts";
import type { Json } from "../../rules/json.ts";
import type { Path } from "../../rules/refusal.ts";
import { ABSENT } from "./absent.ts";

export interface Assignment {
  url: string;
  /** As the function's own Lambda has it. */
  inputSchema: Json;
}

export interface Loaded {
  queue?: { name: string };
  /** It loaded quickly, used no stand-in and left nothing running. */
  isLight: boolean;
}

/** With neither field the input passes, to be checked by the worker as each input is. */
export interface Verdict {
  id: number;
  issues?: { path: Path; message: string }[];
  thrown?: string;
}

const LIGHT_MS = 100;

export async function serveChecks(): Promise<void> {
  const { url, inputSchema }: Assignment = workerData;
  let standInUses = 0;
  Object.assign(globalThis, { [Symbol.for(ABSENT)]: () => standInUses++ });
  const timers = (): number => process.getActiveResourcesInfo().filter((kind) => !/Req|Promise/.test(kind)).length;
  const [startedAt, running] = [performance.now(), timers()];
  const definition = await loadDefinition(await import(url));
  const isLight = performance.now() - startedAt < LIGHT_MS && standInUses === 0 && timers() <= running;
  if (standInUses > 0 && JSON.stringify(summarize(definition).inputSchema) !== JSON.stringify(inputSchema))
    throw new Error("Its schema is made with a package that only its own Lambda has");

  parentPort?.on("message", async ({ id, input }: { id: number; input: unknown }) => {
    const before = standInUses;
    const verdict = await check(definition.options.input, input).then(
      ({ issues }) => ({ issues }),
      (error: unknown) => ({ thrown: String(Object(error).message) }),
    );
    parentPort?.postMessage({ id, ...(standInUses === before && verdict) } satisfies Verdict);
  });
  parentPort?.postMessage({ queue: definition.queue, isLight } satisfies Loaded);
}
