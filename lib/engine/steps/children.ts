import type { Callable, Steps } from "../../function/context.ts";
import { FatalError } from "../../function/errors.ts";
import type { Plan } from "../../rules/calls/template.ts";
import { asError } from "../../rules/failure.ts";
import { oneOf, readAt } from "../../rules/issues.ts";
import { type Json, toJsonText } from "../../rules/json.ts";
import { checkBytes, checkCount, LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import { checkNames } from "../../rules/text.ts";
import type { Attempt } from "../attempt/attempt.ts";
import { type GroupRequest, openGroup } from "../joins/group.ts";
import { lookAtGroup } from "../joins/look.ts";
import { type Group, groupKey, isCurrent } from "../joins/record.ts";
import { gatherResults, groupFailure } from "../joins/results.ts";
import { checkDepth } from "../runs/start.ts";
import { checkFunction, nameOf } from "../storage/functions.ts";
import { lookAgain } from "../storage/hints.ts";
import { insist } from "../storage/insist.ts";
import type { Advance, Progress } from "./progress.ts";

type Children = Pick<GroupRequest, "functionName" | "plan" | "concurrency" | "onFailure">;

type MapOptions = NonNullable<Parameters<Steps["map"]>[3]>;

async function start(
  { engine, lease }: Attempt,
  name: string,
  children: Children,
  outdated: Group | undefined,
): Promise<Group | undefined> {
  checkDepth((lease.run.depth ?? 0) + 1);
  await checkFunction(engine, children.functionName);
  await lease.declareGroups();
  if (lease.isLost) return undefined;
  const group = await openGroup(engine, lease.run, { ...children, type: "step", name }, outdated);
  // The group is due, so the sweeper makes up for a failure here.
  await lookAtGroup(engine, group).then(
    (looks) => lookAgain(engine, ...looks),
    (error: unknown) => engine.log.warn("Children were left to the sweeper", { error }),
  );
  return group;
}

async function progressOf(attempt: Attempt, id: string, children: () => Children): Promise<Progress> {
  const { engine, lease } = attempt;
  const known = await lease.group(groupKey(lease.run.id, "step", id));
  const group =
    known && (isCurrent(known, lease.run) || !known.finishedAt) ? known : await start(attempt, id, children(), known);
  if (!group) return { notNow: true };
  const at = group.finishedAt;
  if (!at) return { waits: {} };
  if (group.onFailure === "continue" || group.tally.succeeded === group.total)
    return { at, result: await gatherResults(engine, group) };
  // The child has had its own attempts, so the parent does not try again.
  const { cause } = await groupFailure(engine, group);
  return { at, thrown: asError(cause, new FatalError(cause.message)) };
}

/**
 * The arguments are read at once, since the function may go on to change them. But what is wrong with them counts
 * only if the children have yet to be started: a replay judges nothing again.
 */
function childrenStep(attempt: Attempt, read: () => Children): Advance {
  let children: () => Children;
  try {
    const given = read();
    children = () => given;
  } catch (fault) {
    children = () => {
      throw fault instanceof Refusal ? fault : new Refusal(400, `Its input cannot be read: ${Object(fault).message}`);
    };
  }
  return (id) =>
    insist(attempt.engine, () => progressOf(attempt, id, children)).catch((thrown: unknown) => {
      if (thrown instanceof Refusal) return { thrown };
      throw thrown;
    });
}

export function invokeStep(attempt: Attempt, fn: Callable, input: unknown = {}): Advance {
  return childrenStep(attempt, () => {
    const plan: Plan = { template: JSON.parse(toJsonText(input, "input")), holes: [], elements: null };
    return { functionName: nameOf(fn), onFailure: "fail", plan };
  });
}

/** One by one, so that inputs which are far too large are refused before they are written out. */
function elementsOf(inputs: readonly unknown[]): Json[] {
  if (!Array.isArray(inputs)) throw new Refusal(400, `step.map needs an array of inputs, not ${typeof inputs}`);
  checkCount("Elements of one step.map", inputs.length, LIMITS.loopElements);
  let bytes = 0;
  return Array.from(inputs, (input, index) => {
    const text = toJsonText(input, `inputs[${index}]`);
    bytes += Buffer.byteLength(text);
    if (bytes > LIMITS.mapInputBytes) {
      const what = `The size of a step.map's inputs together, at ${index + 1} of ${inputs.length},`;
      checkBytes(what, bytes, LIMITS.mapInputBytes, "Pass ids, and let each child fetch its own data.");
    }
    return JSON.parse(text);
  });
}

function onFailureOf({ continueOnFailure, onFailure = "fail" }: MapOptions): Children["onFailure"] {
  const chosen = readAt(["onFailure"], () => oneOf(onFailure, ["fail", "cancel"] as const));
  if (continueOnFailure && chosen === "cancel")
    throw new Refusal(400, 'step.map cannot both continue and cancel: give continueOnFailure or onFailure: "cancel"');
  return continueOnFailure ? "continue" : chosen;
}

export function mapStep(attempt: Attempt, fn: Callable, inputs: readonly unknown[], options: MapOptions = {}): Advance {
  return childrenStep(attempt, () => {
    checkNames("step.map", options, ["concurrency", "continueOnFailure", "onFailure"]);
    const { concurrency } = options;
    if (concurrency !== undefined && !(Number.isInteger(concurrency) && concurrency >= 1))
      throw new Refusal(400, `The concurrency of step.map must be a whole number from 1, not ${concurrency}`);
    const plan: Plan = { template: null, holes: [[]], elements: elementsOf(inputs) };
    return { functionName: nameOf(fn), concurrency, onFailure: onFailureOf(options), plan };
  });
}
