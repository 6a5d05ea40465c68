import { expect } from "vitest";

/**
 * Checks, at every write to the table, what must hold whatever goes wrong. Gives the check for when all is quiet.
 */
export function watchPromises({ world, runs }) {
  const broken = [];
  const undone = new Set();
  world.table.watchers.add((before, after) => {
    const step = `${after?.pk.S} ${after?.id?.S}`;
    if (after?.type?.S === "undo" && after.status.S === "succeeded") undone.add(step);
    if (!before || !after) return;
    const changed = (field) => JSON.stringify(before[field]) !== JSON.stringify(after[field]);
    const note = (what) => broken.push(`${after.pk.S} ${after.sk.S}: ${what}`);
    const wasFinished = after.sk.S.startsWith("step#") && before.status.S === "succeeded";
    // Each recorded undo lets its step run once more.
    if (wasFinished && (changed("status") || changed("result")) && !(changed("life") && undone.delete(step)))
      note("a finished step changed");
    if (after.kind?.S !== "run") return;
    if (before.result && changed("result")) note("a result was recorded twice");
    if (before.finishedAt && !changed("round") && changed("status") && !changed("member"))
      note(`${before.status.S} became ${after.status.S}`);
    if (Number(after.attempt.N) < Number(before.attempt.N)) note("its attempts went back");
  });
  return async () => {
    const all = await runs();
    const unfinished = all
      .filter(({ finishedAt }) => !finishedAt)
      .map(({ id, functionName, status }) => `${functionName} ${id} is ${status}`);
    const unsettled = [...world.table.items.values()]
      .filter(({ kind, settled }) => kind?.S === "run" && !settled)
      .map(({ pk }) => `${pk.S} is not settled`);
    expect([...broken, ...unfinished, ...unsettled]).toEqual([]);
    return all;
  };
}
