import pMap from "p-map";
import { inChunks } from "../../aws/connect.ts";
import { cut, type Failure, failure } from "../../rules/failure.ts";
import { checkBytes, LIMITS } from "../../rules/limits.ts";
import type { Engine } from "../engine.ts";
import { errorOf, type RunRecord, runKey } from "../runs/record.ts";
import { getRun, readRuns } from "../runs/stored.ts";
import { bytesOf, payloadText } from "../storage/payloads.ts";
import { childIds } from "./plans.ts";
import { type Group, KNOCK_ON, liveTally, reach, readGroups } from "./record.ts";

const READ_AT_ONCE = 2000;

function failureOf(child: RunRecord | undefined): Failure {
  if (!child) return failure("Cancelled", "The run was cancelled before it started, or deleted");
  return errorOf(child) ?? failure("Error", `The run ended ${child.state.status}`);
}

/** JSON text of a finished group's result: for a loop, an array in element order. */
export async function gatherResults(engine: Engine, group: Group): Promise<string> {
  const slots: string[] = [];
  let bytes = 0;
  const idAt = await childIds(engine, group);
  const keys = Array.from({ length: group.total }, (_, index) => runKey(idAt(index)));
  for (const chunk of inChunks(keys, READ_AT_ONCE)) {
    const payloads = (await readRuns(engine, chunk)).map((child) => {
      if (child?.state.status === "succeeded") return child.result ?? "null";
      const { name, message } = failureOf(child);
      return JSON.stringify({ error: { name, message } });
    });
    bytes += payloads.reduce((sum, payload) => sum + bytesOf(payload) + 1, 0);
    checkBytes(
      `The result of ${group.name}`,
      bytes - 1,
      LIMITS.resultBytes,
      "Let the children put large data in ctx.files.",
    );
    slots.push(...(await pMap(payloads, (payload) => payloadText(engine, payload), { concurrency: 32 })));
  }
  return group.isLoop ? `[${slots.join(",")}]` : (slots[0] ?? "null");
}

/** Whether it was its group that cancelled the child, or kept it from starting. */
const isKnockOn = (child: RunRecord | undefined): boolean => !child || errorOf(child)?.message === KNOCK_ON.message;

/** The child to name: one that failed, else one that was skipped or cancelled, and if possible not by its group. */
async function culpritOf(engine: Engine, group: Group): Promise<[index: number, child: RunRecord | undefined]> {
  const { tally } = group;
  const idAt = await childIds(engine, group);
  const index = tally.failedAt ?? tally.stoppedAt ?? reach(group);
  const first = await getRun(engine, idAt(index));
  if (!isKnockOn(first) || group.onFailure !== "cancel") return [index, first];
  // The tally does not tell the child that stopped the group from those that it took along.
  const keys = Array.from({ length: reach(group) }, (_, at) => runKey(idAt(at)));
  for (let from = 0; from < keys.length; from += READ_AT_ONCE) {
    const children = await readRuns(engine, keys.slice(from, from + READ_AT_ONCE));
    const at = children.findIndex((child) => child?.state.status !== "succeeded" && !isKnockOn(child));
    if (at >= 0) return [from + at, children[at]];
  }
  return [index, first];
}

/** Why a finished group did not wholly succeed, in the words of one of its children. */
export async function groupFailure(engine: Engine, group: Group): Promise<{ cause: Failure; isKnockOn: boolean }> {
  const { total, tally, preset } = group;
  if (preset) return { cause: JSON.parse(preset.error), isKnockOn: false };
  const [index, child] = await culpritOf(engine, group);
  const own = failureOf(child);
  const ofLoop = `${total - tally.succeeded} of ${total} runs did not succeed; element ${index}: ${own.message}`;
  return { cause: group.isLoop ? { ...own, message: cut(ofLoop, 2000) } : own, isKnockOn: isKnockOn(child) };
}

export type ChildCounts = Record<"total" | "succeeded" | "failed" | "cancelled", number>;

export async function countChildren(engine: Engine, parent: RunRecord): Promise<ChildCounts> {
  const counts = { total: 0, succeeded: 0, failed: 0, cancelled: 0 };
  const groups = parent.hasGroups ? await readGroups(engine, parent.id) : [];
  const add = async (group: Group): Promise<void> => {
    const { succeeded, failed, cancelled } = await liveTally(engine, group);
    counts.total += group.total;
    counts.succeeded += succeeded;
    counts.failed += failed;
    counts.cancelled += cancelled;
  };
  await pMap(groups, add, { concurrency: 10 });
  return counts;
}
