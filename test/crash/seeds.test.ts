import { setImmediate as nextTurn } from "node:timers/promises";
import { test } from "vitest";
import { seeded } from "../support/deployment.ts";
import { play, SCENARIOS } from "./scenarios.ts";

// COG_SEEDS=5000 plays that many, and COG_SEED=17 plays that one again.
const { COG_SEED, COG_SEEDS = 200 } = process.env;
const seeds = COG_SEED ? [Number(COG_SEED)] : Array.from({ length: Number(COG_SEEDS) }, (_, index) => index + 1);
const names = Object.keys(SCENARIOS);

const awsError = (name) => Object.assign(new Error(name), { name });

/** Does part of a batch, and reports the rest as undone. */
async function inPart({ operation, input }, perform) {
  if (operation === "SendMessageBatch") {
    const [first, ...Entries] = input.Entries;
    const reply = Entries.length > 0 ? await perform({ ...input, Entries }) : {};
    return { ...reply, Failed: [{ Id: first.Id, Code: "InternalError", SenderFault: false }] };
  }
  const [[table, { Keys }]] = Object.entries(input.RequestItems);
  const reply = Keys.length > 1 ? await perform({ RequestItems: { [table]: { Keys: Keys.slice(1) } } }) : {};
  return { ...reply, UnprocessedKeys: { [table]: { Keys: Keys.slice(0, 1) } } };
}

function chaos(random) {
  return (world) => {
    const chance = (share) => random() < share;
    const copies = () =>
      chance(0.1)
        ? []
        : Array.from({ length: chance(0.2) ? 2 : 1 }, () => (chance(0.3) ? Math.floor(random() * 30_000) : 0));
    const indexReads = new Map();
    world.queues.copies = copies;
    world.tickCopies = copies;
    world.onProcess = (process) => {
      process.skewMs = Math.round((random() - 0.5) * 2000);
    };
    world.intercept = async (call, perform) => {
      if (call.input.IndexName) {
        // An index answers as it did the time before.
        const shard = call.input.IndexName + call.input.ExpressionAttributeValues[":partition"].S;
        const [stale = { Items: [] }, fresh] = [indexReads.get(shard), await perform()];
        indexReads.set(shard, fresh);
        return chance(0.2) ? stale : fresh;
      }
      // Other workers get their calls in between.
      while (chance(0.5)) await nextTurn();
      if (call.process.isDead || chance(0.01)) return call.process.kill();
      if (chance(0.02)) throw awsError("ThrottlingException");
      if (/^(SendMessageBatch|BatchGetItem)$/.test(call.operation) && chance(0.3)) return inPart(call, perform);
      if (chance(0.05)) {
        await perform().catch(() => {});
        while (chance(0.8)) await nextTurn();
      }
      return perform().finally(() => chance(0.01) && call.process.kill());
    };
    return () => {
      world.queues.copies = () => [0];
      world.intercept = (_, perform) => perform();
    };
  };
}

test.each(seeds.map((seed) => [seed, names[seed % names.length]]))("seed %d keeps every promise: %s", (seed, name) =>
  // The SDK's retries mend most errors on the harsh profile, so half of the seeds do without it and hand the engine each one.
  play(SCENARIOS[name], seed, chaos(seeded(-seed)), { harsh: Math.floor(seed / names.length) % 2 === 0 }),
);
