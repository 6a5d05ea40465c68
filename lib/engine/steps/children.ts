import type { Callable } from "../../function/context.ts";
import { FatalError } from "../../function/errors.ts";
import type { Plan } from "../../rules/calls/template.ts";
import { toJsonText } from "../../rules/json.ts";
import { checkCount, LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import { checkNames } from "../../rules/text.ts";
import type { Attempt } from "../attempt/attempt.ts";
import { namedError } from "../attempt/failures.ts";
import { type GroupRequest, openGroup } from "../joins/group.ts";
import { lookAtGroup } from "../joins/look.ts";
import { type Group, groupKey, isCurrent } from "../joins/record.ts";
import { gatherResults, groupFailure } from "../joins/results.ts";
import { checkDepth } from "../runs/start.ts";
import { checkFunction, nameOf } from "../storage/functions.ts";
import { lookAgain } from "../storage/hints.ts";
import { insist } from "../storage/insist.ts";
import { loadPayload } from "../storage/payloads.ts";
import type { Advance, Progress } from "./journal.ts";

interface Children extends Pick<GroupRequest, "functionName" | "concurrency" | "onFailure"> {
  /** Not made on a replay. */
  plan(): Plan;
}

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
  // Children are known by their index, so once one has succeeded, a retry cannot take other inputs.
  const plan = outdated?.tally.succeeded ? await loadPayload<Plan>(engine, outdated.plan) : children.plan();
  const group = await openGroup(engine, lease.run, { ...children, type: "step", name, plan }, outdated);
  // The group is due, so the sweeper makes up for a failure here.
  await lookAtGroup(engine, group).then(
    (looks) => lookAgain(engine, ...looks),
    (error: unknown) => engine.log.warn("Children were left to the sweeper", { error }),
  );
  return group;
}

async function progressOf(attempt: Attempt, id: string, children: Children): Promise<Progress> {
  const { engine, lease } = attempt;
  const known = (await lease.groups()).get(groupKey(lease.run.id, "step", id).sk);
  const group =
    known && (isCurrent(known, lease.run) || !known.finishedAt) ? known : await start(attempt, id, children, known);
  if (!group) return { notNow: true };
  const at = group.finishedAt;
  if (!at) return { waits: {} };
  if (group.onFailure === "continue" || group.tally.succeeded === group.total)
    return { at, result: await gatherResults(engine, group) };
  // The child has had its own attempts, so the parent does not try again.
  const { name, message } = await groupFailure(engine, group);
  return { at, thrown: namedError(name, message, FatalError) };
}

function childrenStep(attempt: Attempt, children: Children): Advance {
  return (id) =>
    insist(attempt.engine, () => progressOf(attempt, id, children)).catch((thrown: unknown) => {
      if (thrown instanceof Refusal) return { thrown };
      throw thrown;
    });
}

export function invokeStep(attempt: Attempt, fn: Callable, input: unknown = {}): Advance {
  const text = toJsonText(input, "input");
  const plan = (): Plan => ({ template: JSON.parse(text), holes: [], elements: null });
  return childrenStep(attempt, { functionName: nameOf(fn), onFailure: "fail", plan });
}

export function mapStep(
  attempt: Attempt,
  fn: Callable,
  inputs: readonly unknown[],
  options: { concurrency?: number; continueOnFailure?: boolean } = {},
): Advance {
  checkNames("step.map", options, ["concurrency", "continueOnFailure"]);
  const { concurrency, continueOnFailure } = options;
  if (!Array.isArray(inputs)) throw new Refusal(400, `step.map needs an array of inputs, not ${typeof inputs}`);
  checkCount("Elements of one step.map", inputs.length, LIMITS.loopElements);
  if (concurrency !== undefined && !(Number.isInteger(concurrency) && concurrency >= 1)) {
    throw new Refusal(400, `The concurrency of step.map must be a whole number from 1, not ${concurrency}`);
  }
  const text = toJsonText(inputs, "inputs");
  const plan = (): Plan => ({ template: null, holes: [[]], elements: JSON.parse(text) });
  return childrenStep(attempt, {
    functionName: nameOf(fn),
    concurrency,
    onFailure: continueOnFailure ? "continue" : "fail",
    plan,
  });
}
