import type { Engine } from "../engine.ts";
import { getRun } from "../runs/stored.ts";
import { wakeRun } from "../runs/wake.ts";
import type { Look } from "../storage/hints.ts";
import { save } from "../storage/items.ts";
import { advanceAfter } from "./after-call.ts";
import { advanceGroup } from "./group.ts";
import type { Group } from "./record.ts";

async function tellParent(engine: Engine, group: Group): Promise<Look[]> {
  if (group.dueAt === undefined) return [];
  const parent = group.type === "call" ? await getRun(engine, group.parentId) : undefined;
  if (group.type === "step") await wakeRun(engine, group.parentId);
  const looks = parent ? await advanceAfter(engine, parent, group) : [];
  await save(engine, { ...group, dueAt: undefined }, group);
  return looks;
}

/** Does the next piece of whatever the group needs. Any number of callers may do so at once. */
export function lookAtGroup(engine: Engine, group: Group): Promise<Look[]> {
  return group.finishedAt ? tellParent(engine, group) : advanceGroup(engine, group);
}
