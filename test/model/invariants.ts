import { isDeepStrictEqual } from "node:util";
import { DAY, MINUTE } from "../../lib/rules/duration.ts";
import { MOMENTS_MS, TOLERANCE_MS } from "./ledger.ts";
import { OCCURRENCES } from "./operator.ts";
import { leavesOf } from "./programs.ts";

// What the docs promise across runs. Each gives a description of every breach that the ledger shows.

const runsIn = (works) => new Set(works.map(({ runId }) => runId)).size;

/** A cancelled function may still be running, and a retry by hand heeds neither a loop's limit nor an overlap. */
const isUndisturbed = (ledger, { runId }) =>
  ledger.actsOn(runId, "retry").length === 0 &&
  ledger.runs.get(runId)?.ends.every(({ view }) => view.status !== "cancelled");

const asksOf = (passes, stepId) =>
  passes.flatMap(({ asks }) => asks.flatMap(({ op }) => leavesOf(op))).filter(({ id }) => id === stepId);

const isAskedIn = (passes, { program, input }) =>
  asksOf(passes, input.step).some(({ fn, tag, tags = [tag] }) => fn === program.name && tags.includes(input.tag));

export const INVARIANTS = {
  *"a step runs once at a time"({ ledger }) {
    for (const { runId, op, beside } of ledger.works)
      if (beside.some((other) => other.runId === runId && other.op.id === op.id))
        yield `${op.id} of ${ledger.nameOf(runId)} ran twice at once`;
  },

  *"with no crash and no cancel, work that succeeded is not done again"({ ledger }) {
    for (const { runId, op, nth } of ledger.works) {
      const { hasFailed, result } = ledger.worksOf(runId, op.id)[nth - 2]?.end ?? { hasFailed: true };
      if (!hasFailed && !result && isUndisturbed(ledger, { runId })) yield `${op.id} of ${ledger.nameOf(runId)}`;
    }
  },

  *"a function keeps to its concurrency"({ ledger }) {
    for (const work of ledger.works) {
      const { name } = work.program;
      const limit = Math.max(...ledger.versionsOf(name).map(({ concurrency }) => concurrency ?? Infinity));
      const count = runsIn([work, ...work.beside.filter(({ program }) => program.name === name)]);
      if (count > limit) yield `${count} runs of ${name} were at work`;
    }
  },

  *"a loop keeps to its concurrency"({ ledger }) {
    for (const work of ledger.works) {
      const { parentId, callName } = ledger.runs.get(work.runId)?.view ?? {};
      if (!parentId) continue;
      const loop =
        callName === "loop" ? ledger.runs.get(parentId)?.start?.call : asksOf(ledger.passesOf(parentId), callName)[0];
      const siblings = ledger.childrenOf(parentId, callName).map(({ id }) => id);
      const count = runsIn(
        [work, ...work.beside].filter((each) => siblings.includes(each.runId) && isUndisturbed(ledger, each)),
      );
      if (count > loop?.concurrency)
        yield `${count} children of ${callName} of ${ledger.nameOf(parentId)} were at work`;
    }
  },

  *"a function keeps to its rate limit"({ ledger }) {
    const firsts = [...Map.groupBy(ledger.passes, ({ runId, attempt }) => `${runId} ${attempt}`).values()].map(
      ([pass]) => pass,
    );
    for (const [name, starts] of Map.groupBy(firsts, ({ program }) => program.name))
      for (const [at, start] of starts.entries())
        if (starts[at + start.program.startsPerMinute]?.at < start.at + MINUTE - TOLERANCE_MS)
          yield `${name} started too often from ${ledger.nameOf(start.runId)} on`;
  },

  *"a paused function does not start"({ ledger }) {
    for (const { runId, program, at, turn } of ledger.passes) {
      const act = ledger.acts.findLast((each) => each.fn === program.name && each.turn < turn);
      if (act?.kind === "pause" && at > act.at + 3000 + TOLERANCE_MS) yield `${ledger.nameOf(runId)} started`;
    }
  },

  *"a cancel stops a run and its descendants"({ ledger }) {
    for (const { runId, op, at, turn } of ledger.works) {
      const cancel = ledger.actsOn(runId, "cancel").findLast((act) => act.runId && act.turn < turn);
      const graceMs = cancel?.runId === runId ? TOLERANCE_MS : MOMENTS_MS;
      const isRetried = ledger
        .actsOn(runId, "retry")
        .some((act) => !act.runId || act.turn > cancel?.turn || act.runId !== cancel?.runId);
      if (at > cancel?.at + graceMs && !isRetried) yield `${op.id} of ${ledger.nameOf(runId)} started`;
    }
  },

  *"a child runs a function on the input that was meant for it"({ ledger }) {
    for (const pass of ledger.passes)
      if (!pass.input.tag || (pass.input.parent && !isAskedIn(ledger.passesOf(pass.input.parent), pass)))
        yield `${ledger.nameOf(pass.runId)} ran as ${pass.program.name} with ${pass.input.tag}`;
  },

  *"a retry invokes what the code now says"({ ledger }) {
    for (const act of ledger.acts.filter(({ kind, runId }) => kind === "retry" && runId)) {
      const since = ledger.passesOf(act.runId).filter(({ turn }) => turn > act.turn);
      for (const [id, { parentId, status }] of act.before) {
        const next = parentId === act.runId && ledger.passesOf(id).find(({ turn }) => turn > act.turn);
        const isByHand = ledger.acts.some(({ kind, runId = id }) => kind === "retry" && runId === id);
        const isInvoke = next && asksOf(since, next.input.step)[0]?.op === "invoke";
        if (status === "failed" && isInvoke && !isByHand && !isAskedIn(since, next))
          yield `${ledger.nameOf(id)} ran as ${next.program.name} with ${next.input.tag}`;
      }
    }
  },

  *"a run wakes with the input that it first saw"({ ledger }) {
    for (const [runId, passes] of Map.groupBy(ledger.passes, (pass) => pass.runId))
      for (const [at, pass] of passes.entries()) {
        const before = passes[at - 1];
        if (before && !before.end && isUndisturbed(ledger, pass) && !isDeepStrictEqual(before.input, pass.input))
          yield `${ledger.nameOf(runId)} saw it as parsed by ${before.input.parsedBy}, then by ${pass.input.parsedBy}`;
      }
  },

  *"a call starts after those that it names"({ ledger }) {
    for (const { id, view } of ledger.runs.values()) {
      const [first] = view.callName === "sequel" ? ledger.passesOf(id) : [];
      const loop = first ? ledger.childrenOf(view.parentId, "loop") : [];
      const later = ledger.passes.filter(
        (pass) => pass.turn > first?.turn && loop.some((run) => run.id === pass.runId),
      );
      if (later.some((pass) => isUndisturbed(ledger, pass)) && isUndisturbed(ledger, first))
        yield `${ledger.nameOf(id)} started before the loop had ended`;
    }
  },

  *"runs of a workflow do not overlap unless it allows that"({ ledger, workflow }) {
    const rootOf = (work) => ledger.runs.get(ledger.lineOf(work.runId).at(-1));
    const counts = (work) => rootOf(work)?.view.workflowName && isUndisturbed(ledger, work);
    for (const work of workflow?.overlap === "allow" ? [] : ledger.works.filter(counts))
      for (const other of work.beside.filter(counts))
        if (rootOf(other) !== rootOf(work)) yield `${ledger.nameOf(work.runId)} beside ${ledger.nameOf(other.runId)}`;
  },

  *"an occurrence makes exactly one run"({ ledger, workflow }) {
    const mayBeMissed = ledger.versionsOf("top").some(({ isRemoved }) => isRemoved);
    for (const instant of workflow ? OCCURRENCES : []) {
      const runs = [...ledger.runs.values()].filter(
        ({ view, isByHand }) => view.scheduledFor === instant && !view.parentId && !isByHand,
      );
      const [first, second] = runs.filter(({ view }) => view.status !== "skipped");
      const mayBeDeleted = ledger.acts.some(({ kind }) => kind === "delete");
      if (runs.length === 0 && !mayBeMissed && !mayBeDeleted) yield `${instant} made none`;
      if (second && !first.isReborn && !(first.gone?.turn < second.seen.turn) && !mayBeDeleted)
        yield `${instant} made ${ledger.nameOf(first.id)} and ${ledger.nameOf(second.id)}`;
    }
  },

  *"a run is kept for as long as it may be needed"({ ledger, world }) {
    const mayBeDeleted = ledger.acts.some(({ kind }) => kind === "delete");
    for (const { id, view, gone } of [...ledger.runs.values()].filter((run) => run.gone)) {
      const parent = ledger.runs.get(view.parentId);
      const parentEnd = parent?.ends.at(-1);
      if (parent && !(parentEnd?.turn < gone.turn) && !mayBeDeleted)
        yield `${ledger.nameOf(id)} went before its parent had ended`;
      if (!mayBeDeleted && !(gone.at > Date.parse(view.finishedAt) + world.settings.retentionMs - DAY) && !parent?.gone)
        yield `${ledger.nameOf(id)} went while it was ${view.status}, or too soon after`;
    }
  },
};
