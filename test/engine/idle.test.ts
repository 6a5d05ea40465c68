import { expect, test } from "vitest";
import { deploy, fn, seeded } from "../support/deployment.ts";
import { byKey } from "../support/gated.ts";

const PER_MS = 4000;
/** What a start may count for, by the manual. */
const WINDOW_MS = PER_MS * 1.05 + 200;
const TICK_MS = 500;

/** Runs come, expire and are cancelled. Gives the longest that one waited while the slot was free and its rate had room. */
async function longestIdleMs(seed, rateKey) {
  const random = seeded(seed);
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  const [startedAt, queued, ids] = [new Map(), new Map(), []];
  const rateOf = rateKey ?? (() => "all");
  let freeSince = 0;
  const work = async (input) => {
    startedAt.set(rateOf(input), cog.world.now);
    freeSince = Number.POSITIVE_INFINITY;
    await cog.world.sleep(input.ms);
    freeSince = cog.world.now;
  };
  const options = { concurrency: 1, rateLimit: { limit: 1, per: PER_MS, key: rateKey } };
  const cog = deploy([fn("work", work, options)], { harsh: true, seed });
  cog.world.table.watchers.add((_, item) => {
    if (item?.kind?.S !== "run") return;
    if (item.status.S === "queued") queued.set(item.id.S, [JSON.parse(item.input.S), Number(item.createdAt.N)]);
    else queued.delete(item.id.S);
  });
  let longest = 0;
  for (let tick = 0; tick < 60 || queued.size > 0; tick++) {
    if (tick < 60 && random() < 0.4) {
      const input = { key: pick(["a", "a", "b"]), ms: pick([100, 1000, 4000]) };
      ids.push((await cog.client.start("work", input, { startWithin: pick([undefined, "7s"]) })).id);
    } else if (tick < 60 && random() < 0.1) await cog.http("POST", `/v1/runs/${pick(ids)}/cancel`);
    await cog.world.advance(TICK_MS);
    for (const [input, createdAt] of queued.values()) {
      const roomSince = (startedAt.get(rateOf(input)) ?? 0) + WINDOW_MS;
      longest = Math.max(longest, cog.world.now - Math.max(createdAt, freeSince, roomSince));
    }
  }
  return longest;
}

test.each([
  [30, byKey],
  [39, undefined],
])(
  "under both concurrency and a rate, no room idles, whatever becomes of the run it was meant for (seed %d)",
  async (seed, rateKey) => {
    expect(await longestIdleMs(seed, rateKey)).toBeLessThan(2500);
  },
);
