import { createClient } from "../lib/client/index.ts";
import type { FunctionDefinition } from "../lib/function/define.ts";
import { type Duration, MINUTE } from "../lib/rules/duration.ts";
import { seeded } from "../lib/testing/seeded.ts";
import { API_ORIGIN, World } from "../lib/testing/world.ts";

// The real engine on the harsh profile. All times are simulated, and the same on every machine.

export const START = Date.UTC(2027, 0, 1);
const GIVE_UP_MS = 6 * 60 * MINUTE;

export function deployed(functions: FunctionDefinition[]): { world: World; client: ReturnType<typeof createClient> } {
  const world = new World({ now: START, random: seeded(1), harsh: true });
  world.provide(functions);
  return { world, client: createClient({ url: API_ORIGIN, fetch: world.fetch, retries: 0 }) };
}

/** Unless it is given, the input of each run is the present instant. */
export async function enqueue(world: World, functionName: string, count: number, input?: unknown): Promise<void> {
  for (let left = count; left > 0; left -= 1000) {
    const runs = Array.from({ length: Math.min(1000, left) }, () => ({ functionName, reqBody: input ?? world.now }));
    const response = await world.fetch("/v1/runs/batch", { method: "POST", body: JSON.stringify({ runs }) });
    if (!response.ok) throw new Error(await response.text());
  }
}

export async function until(world: World, isDone: () => boolean, step: Duration = "10s"): Promise<void> {
  for (const stopAt = world.now + GIVE_UP_MS; !isDone(); await world.advance(step))
    if (world.now > stopAt) throw new Error("The work did not end in six hours");
}
