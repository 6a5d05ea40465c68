import { isDeepStrictEqual } from "node:util";
import { cancelsOf, TOLERANCE_MS } from "../ledger.ts";
import { TRIGGERS } from "../programs.ts";

export const TRIGGERED = {
  *"an accepted event starts exactly one run of each function that it matches"({ ledger }) {
    const mayBeUnseen = ledger.acts.some(({ kind }) => kind === "delete");
    for (const event of ledger.events)
      for (const [name, versions] of Map.groupBy(ledger.programs, (program) => program.name)) {
        const runs = [...ledger.runs.values()].filter(
          ({ view }) => view.functionName === name && view.reqBody?.event === event.data.event,
        );
        const most = TRIGGERS[versions[0].trigger]?.matches(event) ? 1 : 0;
        const isSure = event.storedAt && !mayBeUnseen && !versions.some(({ isRemoved }) => isRemoved);
        if (runs.length > most || runs.some(({ isReborn }) => isReborn) || (isSure && runs.length < most))
          yield `event ${event.data.event} started ${runs.length} of ${name}`;
      }
  },

  *"a run that an event started has its data, user and name"({ ledger }) {
    for (const { id, view } of ledger.runs.values()) {
      const event = ledger.events[view.reqBody?.event - 1];
      const wanted = event && [
        { id: event.id ?? view.event?.id, name: event.name, key: event.key ?? null },
        event.data,
        event.user ?? "defaultUser",
      ];
      if (event ? !isDeepStrictEqual([view.event, view.reqBody, view.user], wanted) : view.event)
        yield `${ledger.nameOf(id)} has ${JSON.stringify(view.event)}`;
    }
  },

  *"cancelOn cancels a run, whether it has started or not"({ ledger }) {
    for (const { id, view, ends } of ledger.runs.values()) {
      const isSteady =
        ledger.steadily(view.functionName, "cancelOn") &&
        !ledger.versionsOf(view.functionName).some(({ isRemoved }) => isRemoved);
      if (!isSteady || ends.length === 0 || ledger.actsOn(id, "retry").length > 0) continue;
      const { storedAt } =
        cancelsOf(ledger, view).find(({ at }) => at > Date.parse(view.createdAt) + TOLERANCE_MS) ?? {};
      if (Date.parse(view.finishedAt) > storedAt + 2 * TOLERANCE_MS) yield `${ledger.nameOf(id)} went on`;
    }
  },
};
