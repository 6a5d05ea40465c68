import type { Engine } from "../engine.ts";
import { type Item, save } from "./items.ts";

export interface Flags extends Item {
  /** `reason` is JSON text. */
  panic?: { reason: string; since: number };
  /** When the latest panic that has ended began. */
  resolvedSince?: number;
  pausedFunctions: string[];
}

const KEY = { pk: "flags", sk: "flags" };
const FLAGS_STALE_MS = 3000;

export function readFlags(engine: Engine, { fresh = false } = {}): Promise<Flags> {
  if (fresh) engine.memory.forget("flags");
  return engine.memory.recall(
    "flags",
    FLAGS_STALE_MS,
    async () => (await engine.table.get<Flags>(KEY)) ?? { ...KEY, pausedFunctions: [] },
  );
}

export async function changeFlags(engine: Engine, change: (flags: Flags) => Flags): Promise<Flags> {
  for (;;) {
    const flags = await readFlags(engine, { fresh: true });
    const saved = await save(engine, change(flags), flags.rev ? flags : undefined);
    engine.memory.forget("flags");
    if (saved) return saved;
  }
}

/** Stands for every function where a hold is a panic's. */
export const EVERYTHING = "*";

/** What holds a function's runs back: its own name if it is paused, or `EVERYTHING`. Bulk jobs are never held. */
export function pauseOn(flags: Flags, functionName: string): string | undefined {
  if (functionName.startsWith("_")) return undefined;
  if (flags.panic) return EVERYTHING;
  return flags.pausedFunctions.includes(functionName) ? functionName : undefined;
}
