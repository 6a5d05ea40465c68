import pMap from "p-map";
import { inChunks } from "../../aws/connect.ts";
import type { Plan } from "../../rules/calls/template.ts";
import type { Engine } from "../engine.ts";
import { hasEnded, type RunRecord, runKey } from "../runs/record.ts";
import { readRuns } from "../runs/stored.ts";
import { contentIdOf, loadPayload, type Payload } from "../storage/payloads.ts";
import { inputOf } from "./plans.ts";
import { childId, type Group } from "./record.ts";

// When a parent is retried, a new group takes over the children of the old. What it asks of them may have changed,
// with a deploy or with the result of a call before it.

export interface Work {
  functionName: string;
  plan: Plan;
}

export interface CarriedOver extends Work, Pick<Group, "numbered"> {
  /** For each index the number of its child, unless that is the index everywhere. */
  numbers?: number[];
}

interface OldChild {
  /** Stands for its function and input. */
  work: string;
  /** It has succeeded, or is on its way to through a retry of its own, so what it did cannot be taken back. */
  isDone: boolean;
  /** It may have saved steps, which are true only of its own work. */
  hasBegun: boolean;
}

const workOf = (functionName: string, input: Payload): string => `${functionName} ${contentIdOf(input)}`;

async function readOldChildren(engine: Engine, group: Group, count: number): Promise<(OldChild | undefined)[]> {
  const describe = (run: RunRecord | undefined): OldChild | undefined =>
    run && {
      work: workOf(run.functionName, run.input),
      isDone: run.result !== undefined || !hasEnded(run),
      hasBegun: run.hasParts === true,
    };
  const keys = Array.from({ length: count }, (_, number) => runKey(childId(group, number)));
  const children = await pMap(inChunks(keys, 2000), async (chunk) => (await readRuns(engine, chunk)).map(describe), {
    concurrency: 1,
  });
  return children.flat();
}

/**
 * Each index takes the child that had its very work, wherever that stood. Else it takes the child in its place,
 * unless that has begun other work, and else a new one.
 */
function match(
  wanted: string[],
  old: (OldChild | undefined)[],
  inPlace: (index: number) => number | undefined,
): number[] {
  const taken = new Set<number>();
  const take = (number: number | undefined): number | undefined =>
    number === undefined || taken.has(number) ? undefined : taken.add(number) && number;
  const byWork = Map.groupBy(old.keys(), (number) => old[number]?.work);
  const takeAny = (numbers: number[] = []): number | undefined => {
    while (taken.has(numbers.at(-1) ?? -1)) numbers.pop();
    return take(numbers.pop());
  };
  const takeInPlace = (index: number, fits: (child: OldChild | undefined) => boolean): number | undefined => {
    const number = inPlace(index);
    return number !== undefined && fits(old[number]) ? take(number) : undefined;
  };
  let next = old.length;
  return wanted
    .map((work, index) => takeInPlace(index, (child) => child?.work === work))
    .map((number, index) => number ?? takeAny(byWork.get(wanted[index])))
    .map((number, index) => number ?? takeInPlace(index, (child) => !child?.hasBegun || child.isDone) ?? next++);
}

/** What the group that replaces `outdated` runs, and with which children. */
export async function carryOver(engine: Engine, outdated: Group, asked: Work): Promise<CarriedOver> {
  const before = (await loadPayload<number[] | null>(engine, outdated.numbers)) ?? undefined;
  const numbered = outdated.numbered ?? outdated.total;
  const hasSameInputs = contentIdOf(outdated.plan) === contentIdOf(JSON.stringify(asked.plan));
  if (hasSameInputs && outdated.functionName === asked.functionName) return { ...asked, numbers: before, numbered };

  const old = await readOldChildren(engine, outdated, Math.max(numbered, asked.plan.elements?.length ?? 1));
  // The function has acted on a part of these inputs, so it gets the rest. They go to the function they were made for.
  if (outdated.type === "step" && !hasSameInputs && old.some((child) => child?.isDone))
    return {
      functionName: outdated.functionName,
      plan: await loadPayload<Plan>(engine, outdated.plan),
      numbers: before,
      numbered,
    };
  const wanted = Array.from({ length: asked.plan.elements?.length ?? 1 }, (_, index) =>
    workOf(asked.functionName, inputOf(asked.plan, index).input),
  );
  const numbers = match(wanted, old, (index) => before?.[index] ?? index);
  return {
    ...asked,
    numbers: numbers.some((number, index) => number !== index) ? numbers : undefined,
    numbered: numbers.reduce((count, number) => Math.max(count, number + 1), old.length),
  };
}
