import { expect, test } from "vitest";
import { CLOCK_QUEUE } from "../../lib/aws/queue-definition.ts";
import { play, SCENARIOS } from "./scenarios.ts";

const FAULTS = {
  "the process stops before": ({ process }) => process.kill(),
  "the process stops after": ({ process }, perform) => perform().finally(() => process.kill()),
  // The SDK repeats a call whose reply it did not get.
  "the reply is lost to": (_, perform) =>
    perform().then(
      () => perform(),
      () => perform(),
    ),
  "all replies are lost to": (_, perform) =>
    perform().finally(() => Promise.reject(Object.assign(new Error("timed out"), { name: "TimeoutError" }))),
};

/** A sweep reads a hundred shards, nearly all empty, and a fault at one of those reads is a fault at any other. */
const isShardRead = ({ input }) => input.IndexName && input.ExpressionAttributeValues[":partition"].S !== "due#0";

/** A read changes nothing: stopping after it is stopping before the next call, and repeating it is making it. */
const faultsAt = (operation) =>
  Object.entries(FAULTS).filter((_, at) => !/Get|Query|List/.test(operation) || at === 0 || at === 3);

/** Plays the scenario with a fault at its `target`th call. Gives the calls that it made. */
async function playWith(scenario, target, fault) {
  const calls = [];
  let [sweeps, idleGates] = [0, 0];
  await play(scenario, 1, (world) => {
    const written = new Set();
    world.table.watchers.add((_, item) => written.add(item?.pk.S));
    world.intercept = async (call, perform) => {
      // A resume has the clock read a hundred gates, nearly all of which were never made.
      const pk = call.operation === "GetItem" && call.process.role === CLOCK_QUEUE ? call.input.Key.pk.S : "";
      if (pk.startsWith("gate#") && !written.has(pk) && idleGates++ >= 2) return perform();
      const isSweeper =
        isShardRead(call) || call.input.IndexName === "due" || (call.input.Key ?? call.input.Item)?.pk?.S === "sweeper";
      // Every sweep makes the same calls, so those of the first stand for all.
      const isCounted = !isSweeper || (!isShardRead(call) && sweeps++ < 4);
      return isCounted && calls.push(call) === target ? fault(call, perform) : perform();
    };
  });
  return calls;
}

test.each(Object.entries(SCENARIOS).filter(([, { isTooLongToSweep }]) => !isTooLongToSweep))(
  "%s keeps every promise, whatever happens at each AWS call in turn",
  async (_, scenario) => {
    const calls = await playWith(scenario, 0);
    expect(calls.length).toBeGreaterThan(3);
    for (const [index, { operation, process }] of calls.entries()) {
      for (const [what, fault] of faultsAt(operation)) {
        const made = await playWith(scenario, index + 1, fault).catch((error) => {
          throw Object.assign(error, {
            message: `When ${what} call ${index + 1}, ${operation} by ${process.role}: ${error.message}`,
          });
        });
        expect(made[index].operation).toBe(operation);
      }
    }
  },
);
