import { leavesOf } from "../programs.ts";

const show = (ledger, { op, runId }) => `${op.id} of ${ledger.nameOf(runId)}`;

const lastWorkBefore = (ledger, { runId, op, turn }) =>
  ledger.worksOf(runId, op.id).findLast((work) => work.turn < turn);

const placeOf = ({ ops }, { id }) => ops.flatMap(leavesOf).findIndex((op) => op.id === id);

const isEdited = (ledger, { program }) =>
  ledger.versionsOf(program.name).some(({ isRemoved, ops }) => isRemoved || ops !== program.ops);

export const UNDOS = {
  *"only a run that failed or was cancelled is undone"({ ledger }) {
    for (const undo of ledger.undos) {
      const hasSucceeded = ledger.runs.get(undo.runId)?.view.status === "succeeded";
      if (hasSucceeded && !ledger.passesOf(undo.runId).some(({ turn }) => turn > undo.turn)) yield show(ledger, undo);
    }
  },

  *"an undo is done once, and gets its step's result"({ ledger }) {
    for (const undo of ledger.undos) {
      const work = lastWorkBefore(ledger, undo);
      const since = ledger.undosOf(undo.runId, undo.op.id).filter(({ turn }) => turn > work?.turn && turn < undo.turn);
      const wasGiven = ledger
        .passesOf(undo.runId)
        .some(({ asks }) =>
          asks.some(({ op, got }) => op.id === undo.op.id && got?.value?.nth === work?.nth && got?.value),
        );
      if (since.some(({ end }) => !end?.hasFailed)) yield `${show(ledger, undo)} was undone twice`;
      // A cancel may come between a step's work and its save.
      if (undo.result ? undo.result.nth !== work?.nth : wasGiven && ledger.isUndisturbed(undo))
        yield `${show(ledger, undo)} got ${JSON.stringify(undo.result)}`;
    }
  },

  *"steps are undone one at a time, newest first, with no work beside them"({ ledger }) {
    for (const [runId, undos] of Map.groupBy(ledger.undos, (undo) => undo.runId))
      for (const [at, undo] of undos.entries()) {
        const before = undos[at - 1];
        const own = [...ledger.works, ...ledger.undos].filter((each) => each.runId === runId && each !== undo);
        const overlaps = ({ turn, end, process }) =>
          turn < undo.end?.turn && (end ? end.turn > undo.turn : !process.isDead);
        if (own.some(overlaps)) yield `${show(ledger, undo)} was undone beside other work`;
        const isSameEnd = ledger.actsOn(runId, "retry").length === 0;
        if (before && isSameEnd && placeOf(undo.program, undo.op) > placeOf(undo.program, before.op))
          yield `${show(ledger, undo)} was undone after ${before.op.id}`;
      }
  },

  *"a workflow's run begins after the last one's undo, unless it may overlap"({ ledger, workflow }) {
    const counts = ({ runId }) => {
      const { workflowName, parentId } = ledger.runs.get(runId)?.view ?? {};
      return workflowName && !parentId && ledger.actsOn(runId, "retry").length === 0;
    };
    for (const undo of workflow?.overlap === "allow" ? [] : ledger.undos.filter(counts)) {
      const begunAt = ledger.passesOf(undo.runId)[0].turn;
      const isBetween = ({ runId, turn }) => runId !== undo.runId && turn > begunAt && turn < undo.turn;
      const early = ledger.works.filter(counts).find((work) => isBetween(work) && ledger.isUndisturbed(work));
      if (early) yield `${show(ledger, early)} came before the undo of ${show(ledger, undo)}`;
    }
  },

  *"all work of a run that failed or was cancelled is undone, or the run says that it is not"({ ledger }) {
    for (const work of ledger.works.filter(({ op }) => op.undo)) {
      const { view } = ledger.runs.get(work.runId) ?? {};
      // Which deleted runs had ended is not known.
      const isKnown = view?.finishedAt && view.undo !== "running";
      if (!isKnown || view.status === "succeeded" || ledger.worksOf(work.runId, work.op.id).at(-1) !== work) continue;
      const last = ledger.undosOf(work.runId, work.op.id).findLast(({ turn }) => turn > work.turn);
      const isUndone = last?.end && !last.end.hasFailed;
      if (isUndone ? view.undo === null : view.undo !== "failed" || !(last || isEdited(ledger, work)))
        yield `${show(ledger, work)} was ${isUndone ? "" : "not "}undone, and the run says ${view.undo}`;
    }
  },

  *"an undo fails only for a reason"({ ledger }) {
    for (const { id, view } of ledger.runs.values()) {
      const hasReason = ledger.undos.some(({ runId, end }) => runId === id && end?.hasFailed);
      if (view.undo === "failed" && !hasReason && !ledger.passesOf(id).some((pass) => isEdited(ledger, pass)))
        yield ledger.nameOf(id);
    }
  },
};
