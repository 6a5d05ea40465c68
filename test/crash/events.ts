import { expect } from "vitest";
import { outcomes, patient } from "./cast.ts";

export const EVENT_SCENARIOS = {
  "an event that starts two functions, one of which sends another": {
    functions: () => [
      patient("relay", (n, { sendEvent }) => sendEvent({ name: "order.sent", data: n + 1 }).then(() => n), {
        on: "order.paid",
      }),
      patient("audit", (n) => n, { on: "order.*" }),
    ],
    play: ({ ask }) => ask("POST", "/v1/events", { name: "order.paid", data: 1 }),
    check: (runs) => expect(outcomes(runs)).toEqual(["audit succeeded 1", "audit succeeded 2", "relay succeeded 1"]),
  },

  "an event that cancels a run": {
    functions: () => [
      patient("remind", (_, { step }) => step.sleep("rest", "300d"), { cancelOn: { event: "paid", key: String } }),
    ],
    async play({ start, ask, world }) {
      await start("remind", "a");
      await world.advance("20s");
      await ask("POST", "/v1/events", { name: "paid", key: "a" });
    },
    check: (runs) => expect(outcomes(runs)).toEqual(["remind cancelled null"]),
  },
};
