import { parseDuration } from "../../../lib/rules/duration.ts";
import { MOMENTS_MS, TOLERANCE_MS } from "../ledger.ts";

/** The runs that were never retried, each with its first pass and the deadline of its start or else its function. */
function* withDeadline(ledger, option) {
  for (const run of ledger.runs.values()) {
    const [first] = ledger.passesOf(run.id);
    const within = run.start?.[option] ?? first?.program[option];
    if (first && within && ledger.actsOn(run.id, "retry").length === 0)
      yield { ...run, first, withinMs: parseDuration(within) };
  }
}

export const STOPS = {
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

  *"a paused run starts no step, attempt or child"({ ledger }) {
    for (const pause of ledger.acts.filter(({ kind }) => kind === "pauseRun")) {
      const { runId } = pause;
      // An end lifts the pause.
      const lifts = [
        ...ledger.actsOn(runId, "retry"),
        ...ledger.acts.filter((act) => act.kind === "resumeRun" && act.runId === runId),
      ];
      const until = Math.min(
        ...lifts
          .filter((act) => act.turn > pause.turn || (act.runId !== runId && act.kind === "retry"))
          .map(({ at }) => at),
      );
      const children = [...ledger.runs.values()].filter(({ view }) => view.parentId === runId && view.startedAt);
      const starts = [
        ...[...ledger.passes, ...ledger.works].filter((entry) => entry.runId === runId).map(({ at }) => at),
        ...children.map(({ view }) => Date.parse(view.createdAt)),
      ];
      if (starts.some((at) => at > pause.at + TOLERANCE_MS && at < until - TOLERANCE_MS))
        yield `${ledger.nameOf(runId)} went on`;
    }
  },

  *"a run does not start after its startWithin"({ ledger }) {
    for (const { id, view, first, withinMs } of withDeadline(ledger, "startWithin")) {
      const dueAt = Date.parse(view.createdAt) + parseDuration(first.program.debounce?.period ?? 0);
      if (first.at > dueAt + withinMs + TOLERANCE_MS) yield `${ledger.nameOf(id)} started`;
    }
  },

  *"a run ends by its finishWithin"({ ledger }) {
    for (const { id, view, first, withinMs } of withDeadline(ledger, "finishWithin")) {
      const lastAt = Math.max(
        Date.parse(view.finishedAt),
        ...ledger.works.filter(({ runId }) => runId === id).map(({ at }) => at),
      );
      if (lastAt > first.at + withinMs + 2 * TOLERANCE_MS)
        yield `${ledger.nameOf(id)} went on for ${lastAt - first.at} ms`;
    }
  },
};
