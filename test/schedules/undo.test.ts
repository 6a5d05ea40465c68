import { FatalError } from "cog-workflows";
import { expect, test } from "vitest";
import { fn } from "../support/deployment.ts";
import { deploySchedules, timeOf } from "./deployment.ts";

/** Each minute, a run holds something and fails after `failsAfter`. To give it back takes `undoTakes`. */
async function holding(overlap, failsAfter, undoTakes) {
  const cog = deploySchedules();
  const done = [];
  const note = (what) => done.push(`${what} ${timeOf(cog.world.now)}`);
  async function hold(_, { step }) {
    await step.run("hold", () => note("hold"), { undo: () => cog.world.sleep(undoTakes).then(() => note("free")) });
    await step.sleep("use", failsAfter);
    throw new FatalError("no");
  }
  cog.world.provide([fn("hold", hold, { timeout: "10m" })]);
  await cog.put("w", { cron: "* * * * *", functionName: "hold", overlap });
  return { cog, done };
}

test.each([
  ["cancel", "1h", "10:02:20"],
  ["queue", "70s", "10:02:30"],
  ["cancel", "50s", "10:02:10"],
  ["queue", "50s", "10:02:10"],
  ["skip", "50s", "10:02:10"],
])("with overlap %s, a run waits for the undo of one that lasts %s", async (overlap, failsAfter, at) => {
  const { cog, done } = await holding(overlap, failsAfter, "20s");
  await cog.advance("95s");
  const [first, second] = await cog.runsOf("w");
  expect(second.waitsFor).toMatchObject({ reason: "overlap", runId: first.id });
  await cog.advance("40s");
  expect(done).toEqual(["hold 10:01", `free ${at}`, `hold ${at}`]);
});

test.each([
  ["cancel", "failed cancelled waiting"],
  ["skip", "failed waiting skipped"],
])("with overlap %s, one run waits for an undo that outlasts two occurrences", async (overlap, statuses) => {
  const { cog, done } = await holding(overlap, "10s", "2m");
  await cog.advance("165s");
  expect([await cog.statuses("w"), done]).toEqual([statuses, ["hold 10:01", "free 10:03:10", "hold 10:03:10"]]);
});

test("a backfill waits for the undo of the workflow's last run", async () => {
  const { cog, done } = await holding("skip", "10s", "20s");
  await cog.advance("45s");
  await cog.act("w", "backfill", { from: "2027-01-04T09:00Z", to: "2027-01-04T09:00Z" });
  await cog.advance("20s");
  expect(done).toEqual(["hold 10:01", "free 10:01:30", "hold 10:01:30"]);
});
