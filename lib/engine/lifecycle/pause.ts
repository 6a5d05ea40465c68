import type { Engine } from "../engine.ts";
import { allPauseGates } from "../gates/gate.ts";
import { changeFlags, EVERYTHING, type Flags } from "../storage/flags.ts";
import { offerHints } from "../storage/hints.ts";

/** After the flag is cleared. If this is lost, each gate's own next look opens it. */
function release(engine: Engine, subject: string): Promise<void> {
  return offerHints(
    engine,
    allPauseGates(subject).map(({ pk, sk }) => ({ pk, sk })),
  );
}

export async function setFunctionPaused(engine: Engine, name: string, paused: boolean): Promise<void> {
  await changeFlags(engine, (flags) => {
    const others = flags.pausedFunctions.filter((other) => other !== name);
    return { ...flags, pausedFunctions: paused ? [...others, name] : others };
  });
  if (!paused) await release(engine, name);
}

export function startPanic(engine: Engine, reason: string): Promise<Flags> {
  return changeFlags(engine, (flags) => ({
    ...flags,
    panic: { reason: JSON.stringify(reason), since: flags.panic?.since ?? engine.clock.now() },
  }));
}

export async function resolvePanic(engine: Engine): Promise<Flags> {
  const flags = await changeFlags(engine, (flags) => ({ ...flags, panic: undefined }));
  await release(engine, EVERYTHING);
  return flags;
}
