import { MINUTE } from "../../../lib/rules/duration.ts";
import { asksOf, TOLERANCE_MS } from "../ledger.ts";

const runsIn = (works) => new Set(works.map(({ runId }) => runId)).size;

const limitsOf = ({ concurrency }) => (typeof concurrency === "number" ? { total: concurrency } : { ...concurrency });

/** Limits of different forms are counted in different places. */
const formOf = ({ concurrency }) => Object.keys(limitsOf({ concurrency })).join() + typeof concurrency;

/** Whether the run had no end between two of its passes. */
const isOneLife = (ledger, a, b) => a.attempt === b.attempt || ledger.actsOn(a.runId, "retry").length === 0;

export const LIMITS = {
  *"a function keeps to its concurrency"({ ledger }) {
    for (const work of ledger.works) {
      const isAlike = (program) => program.name === work.program.name && formOf(program) === formOf(work.program);
      const most = (field) => Math.max(...ledger.programs.filter(isAlike).map((each) => limitsOf(each)[field]));
      const all = [work, ...work.beside.filter(({ program }) => isAlike(program))];
      const ofKey = all.filter(({ input }) => input.tag === work.input.tag);
      if (runsIn(all) > most("total") || runsIn(ofKey) > most("limit"))
        yield `${all.map(({ runId }) => ledger.nameOf(runId)).join(", ")} were at work`;
    }
  },

  *"a singleton has one unfinished run for each user and key"({ ledger }) {
    const keyOf = ({ runId, program, input }) =>
      [program.name, ledger.runs.get(runId)?.view.user, program.singleton.isKeyed && input.tag].join();
    const passes = ledger.passes.filter(({ program }) => ledger.steadily(program.name, "singleton"));
    for (const ofKey of Map.groupBy(passes, keyOf).values())
      for (const [at, pass] of ofKey.entries()) {
        const before = ofKey[at - 1];
        if (!before || before.runId === pass.runId) continue;
        const goesOn = ofKey.slice(at).some((each) => each.runId === before.runId && isOneLife(ledger, before, each));
        const endedAt = Date.parse(ledger.runs.get(before.runId)?.ends[0]?.view.finishedAt);
        // One that is cancelled as its function is called is seen a moment later.
        const isLate = ledger.isUndisturbed(pass) && endedAt > pass.at + TOLERANCE_MS;
        if ((goesOn && ledger.isUndisturbed(pass)) || (isLate && ledger.actsOn(before.runId, "retry").length === 0))
          yield `${ledger.nameOf(pass.runId)} began while ${ledger.nameOf(before.runId)} was unfinished`;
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
        [work, ...work.beside].filter((each) => siblings.includes(each.runId) && ledger.isUndisturbed(each)),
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

  *"runs of a workflow do not overlap unless it allows that"({ ledger, workflow }) {
    const rootOf = (work) => ledger.runs.get(ledger.lineOf(work.runId).at(-1));
    const counts = (work) => rootOf(work)?.view.workflowName && ledger.isUndisturbed(work);
    for (const work of workflow?.overlap === "allow" ? [] : ledger.works.filter(counts))
      for (const other of work.beside.filter(counts))
        if (rootOf(other) !== rootOf(work)) yield `${ledger.nameOf(work.runId)} beside ${ledger.nameOf(other.runId)}`;
  },
};
