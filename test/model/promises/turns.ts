import { parseDuration } from "../../../lib/rules/duration.ts";
import { range } from "../../support/deployment.ts";
import { TOLERANCE_MS } from "../ledger.ts";

// Who goes next, and when. These are judged where only one rule holds a function's runs back.

const RULES = ["concurrency", "startsPerMinute", "debounce", "singleton", "isRemoved"];
const IDLE_SECONDS = 15;

/** The first starts of each function that has this rule and no other, with the time since which each had waited. */
function* startsUnder(ledger, rule) {
  for (const [name, passes] of Map.groupBy(ledger.passes, ({ program }) => program.name)) {
    const hasOther = ledger.versionsOf(name).some((each) => RULES.some((other) => other !== rule && each[other]));
    const wasPaused = ledger.acts.some(({ kind, fn }) => kind === "pause" && fn === name);
    const options = ledger.steadily(name, rule);
    if (!options || hasOther || wasPaused) continue;
    const starts = [...Map.groupBy(passes, ({ runId }) => runId).values()].flatMap(([pass]) => {
      const { view } = ledger.runs.get(pass.runId) ?? {};
      const isPlain = view && !view.workflowName && ledger.actsOn(view.id, "retry").length === 0;
      const isFree = isPlain && ledger.actsOn(view.id, "pauseRun").length === 0;
      return isFree ? { ...pass, view, since: Date.parse(view.createdAt) } : [];
    });
    yield { name, options, starts };
  }
}

const isAhead = (a, b) =>
  a.view.priority === b.view.priority ? a.since < b.since - TOLERANCE_MS : a.view.priority > b.view.priority;

export const TURNS = {
  *"a child has its parent's priority, and any other run its start's"({ ledger, workflow }) {
    for (const { id, view, start, isReborn } of ledger.runs.values()) {
      const origin = ledger.runs.get(view.parentId)?.view ?? start ?? (view.workflowName && workflow);
      if (origin && !isReborn && view.priority !== (origin.priority ?? 0))
        yield `${ledger.nameOf(id)} has ${view.priority}`;
    }
  },

  *"the highest priority goes first, then the oldest"({ ledger }) {
    for (const { options, starts } of ["concurrency", "startsPerMinute"].flatMap((rule) => [
      ...startsUnder(ledger, rule),
    ]))
      for (const start of starts)
        for (const other of starts) {
          const wasWaiting = other.since < start.at - TOLERANCE_MS && other.at > start.at + TOLERANCE_MS;
          const isSameLine = typeof options === "number" || other.input.tag === start.input.tag;
          if (wasWaiting && isSameLine && isAhead(other, start))
            yield `${ledger.nameOf(start.runId)} passed ${ledger.nameOf(other.runId)}`;
        }
  },

  *"no slot idles while a run may take it"({ ledger }) {
    for (const { name, options, starts } of startsUnder(ledger, "concurrency")) {
      const { limit, total } = typeof options === "number" ? { total: options } : options;
      const works = ledger.works.filter(({ program }) => program.name === name);
      for (const { runId, input, since, at } of starts) {
        const isIdle = (second) => {
          const now = since + second * 1000;
          const busy = works.filter((work) => work.at - TOLERANCE_MS <= now && now <= work.end?.at + TOLERANCE_MS);
          return !(busy.length >= total || busy.filter((work) => work.input.tag === input.tag).length >= limit);
        };
        const idle = range(Math.floor((at - since) / 1000)).filter(isIdle).length;
        if (idle > IDLE_SECONDS) yield `${ledger.nameOf(runId)} waited for ${idle} s beside a free slot`;
      }
    }
  },

  *"a debounced run starts when its period is over, or at maxDelay"({ ledger }) {
    for (const { name, options, starts } of startsUnder(ledger, "debounce")) {
      const periodMs = parseDuration(options.period);
      const maxMs = parseDuration(options.maxDelay ?? "1y");
      for (const { runId, view, since, at } of starts) {
        const burst = [since];
        const replaced = [...ledger.runs.values()].filter(
          (run) => run.view.functionName === name && run.view.user === view.user && run.id !== runId,
        );
        for (let id = runId; id; ) {
          const earlier = replaced.find(({ ends }) => ends[0]?.view.error?.message === `Run ${id} came later`);
          if (earlier) burst.push(Date.parse(earlier.view.createdAt));
          id = earlier?.id;
        }
        const dueAt = Math.min(since + periodMs, Math.min(...burst) + maxMs);
        // A run of its burst that was cancelled cannot be seen to belong to it.
        const mayBeSooner = options.maxDelay && replaced.some(({ id }) => !ledger.isUndisturbed({ runId: id }));
        if (at > dueAt + TOLERANCE_MS || (at < dueAt - TOLERANCE_MS && !mayBeSooner))
          yield `${ledger.nameOf(runId)} started ${at - dueAt} ms after its time`;
      }
    }
  },
};
