import { isDeepStrictEqual } from "node:util";
import { DAY } from "../../../lib/rules/duration.ts";
import { asksOf } from "../ledger.ts";
import { OCCURRENCES } from "../operator.ts";

const isAskedIn = (passes, { program, input }) =>
  asksOf(passes, input.step).some(({ fn, tag, tags = [tag] }) => fn === program.name && tags.includes(input.tag));

export const RUNS = {
  *"a step runs once at a time"({ ledger }) {
    for (const { runId, op, beside } of ledger.works)
      if (beside.some((other) => other.runId === runId && other.op.id === op.id))
        yield `${op.id} of ${ledger.nameOf(runId)} ran twice at once`;
  },

  *"with no crash and no cancel, work that succeeded is not done again"({ ledger }) {
    for (const { runId, op, nth } of ledger.works) {
      const { hasFailed, result } = ledger.worksOf(runId, op.id)[nth - 2]?.end ?? { hasFailed: true };
      if (!hasFailed && !result && ledger.isUndisturbed({ runId })) yield `${op.id} of ${ledger.nameOf(runId)}`;
    }
  },

  *"a step has no more attempts than its retry says"({ ledger }) {
    for (const { runId, op, nth, turn } of ledger.works) {
      const wasRetried = ledger.actsOn(runId, "retry").some((act) => act.turn < turn);
      if (nth > op.retry?.attempts && !wasRetried) yield `${op.id} of ${ledger.nameOf(runId)}`;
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
        if (before && !before.end && ledger.isUndisturbed(pass) && !isDeepStrictEqual(before.input, pass.input))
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
      if (later.some((pass) => ledger.isUndisturbed(pass)) && ledger.isUndisturbed(first))
        yield `${ledger.nameOf(id)} started before the loop had ended`;
    }
  },

  *"an occurrence makes exactly one run"({ ledger, workflow }) {
    const mayBeMissed = ledger.versionsOf("top").some(({ isRemoved }) => isRemoved);
    for (const instant of workflow ? OCCURRENCES : []) {
      const runs = [...ledger.runs.values()].filter(
        ({ view, isByHand }) => view.scheduledFor === instant && !view.parentId && !isByHand,
      );
      // A backfill under another user makes up for a skipped run, which can still be retried by hand.
      const wasSkipped = ({ id, view, ends }) =>
        (ledger.actsOn(id, "retry").length > 0 ? (ends[0]?.view ?? view) : view).status === "skipped";
      const [first, second] = runs.filter((run) => !wasSkipped(run));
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
