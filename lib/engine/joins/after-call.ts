import type { Engine } from "../engine.ts";
import { awaitsCalls, type RunRecord } from "../runs/record.ts";
import type { Look } from "../storage/hints.ts";
import { advanceCalls, callsOf, isFatal, type NamedCall, openReady } from "./calls.ts";
import { type Group, groupKey, isCurrent } from "./record.ts";

/** Up to this many, it is cheaper to read a run's groups all at once. */
const FEW_CALLS = 10;

function readCallGroups(engine: Engine, parent: RunRecord, names: readonly string[]): Promise<(Group | undefined)[]> {
  return engine.table.getMany<Group>(names.map((name) => groupKey(parent.id, "call", name)));
}

/**
 * Reads ever more of them until it meets one that has not. The last comes first, as the likeliest, and the rest in
 * an order that has nothing to do with when they finish.
 */
async function haveFinished(engine: Engine, parent: RunRecord, names: readonly string[]): Promise<boolean> {
  const left = [...names];
  const draw = (): string[] => left.splice(Math.floor(engine.random() * left.length), 1);
  for (let some = left.splice(-1); some.length > 0; some = Array.from({ length: 2 * some.length }, draw).flat()) {
    const groups = await readCallGroups(engine, parent, some);
    if (!groups.every((group) => group?.finishedAt && isCurrent(group, parent))) return false;
  }
  return true;
}

/** As `advanceCalls`, but of many calls it reads only those that this one's end can concern. */
export async function advanceAfter(engine: Engine, parent: RunRecord, finished: Group): Promise<Look[]> {
  if (!awaitsCalls(parent)) return [];
  const calls = await callsOf(engine, parent);
  const concernsAll = parent.state.until !== undefined || !isCurrent(finished, parent) || isFatal(finished);
  if (concernsAll || calls.length <= FEW_CALLS) return advanceCalls(engine, parent);

  const name = JSON.parse(finished.name);
  const ready: NamedCall[] = [];
  for (const call of calls) {
    const { after = [] } = call[1];
    if (after.includes(name) && (await haveFinished(engine, parent, after))) ready.push(call);
  }
  if (ready.length > 0) {
    const mayBeFatal = calls.flatMap(([other, { onFailure }]) => (onFailure === "cancel" ? other : []));
    const names = [...ready.flatMap(([other, { after = [] }]) => [other, ...after]), ...mayBeFatal];
    const groups = (await readCallGroups(engine, parent, names)).filter((group) => group !== undefined);
    const opened = await openReady(engine, parent, ready, groups);
    if (opened.length > 0) return opened;
  }
  return (await haveFinished(
    engine,
    parent,
    calls.map(([each]) => each),
  ))
    ? advanceCalls(engine, parent)
    : [];
}
