import { derivedId } from "../../rules/ids.ts";
import { toIso } from "../../rules/instant.ts";
import type { Engine } from "../engine.ts";
import { allPauseGates } from "../gates/gate.ts";
import { notify } from "../notices/notices.ts";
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

/** The notice's id follows from the flags, so a request that is repeated after a crash tells the channels once. */
function announce(engine: Engine, title: string, since: number | undefined, message: string): Promise<void> {
  return notify(engine, derivedId(title, since ?? null), {
    title: `[${engine.settings.environment}] ${title}`,
    message,
  });
}

export async function startPanic(engine: Engine, reason: string): Promise<Flags> {
  const flags = await changeFlags(engine, (flags) => ({
    ...flags,
    panic: { reason: JSON.stringify(reason), since: flags.panic?.since ?? engine.time.now() },
  }));
  await announce(engine, "Panic: all work is stopped", flags.panic?.since, reason);
  return flags;
}

export async function resolvePanic(engine: Engine): Promise<Flags> {
  const flags = await changeFlags(engine, (flags) => ({
    ...flags,
    panic: undefined,
    resolvedSince: flags.panic?.since ?? flags.resolvedSince,
  }));
  await release(engine, EVERYTHING);
  const since = flags.resolvedSince;
  if (since !== undefined)
    await announce(engine, "The panic is over", since, `Work was stopped at ${toIso(since)}, and now goes on`);
  return flags;
}
