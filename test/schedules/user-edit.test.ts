import { expect, test } from "vitest";
import { deploySchedules } from "./deployment.ts";

const morning = { from: "2027-01-04T10:00:00Z", to: "2027-01-04T15:00:00Z" };

test("a backfill finds the occurrences that ran for a file workflow's earlier users", async () => {
  const cog = deploySchedules();
  const deployFor = (user) => cog.deployFile({ w: { cron: "@hourly", user } });
  await deployFor("ann");
  await cog.advance("3h");
  await deployFor("bob");
  expect(await cog.act("w", "backfill", { ...morning, from: "2027-01-04T11:00:00Z" })).toEqual({
    started: 0,
    existing: 3,
  });
  await cog.advance("1h");
  await deployFor("cem");
  expect(await cog.act("w", "backfill", morning)).toEqual({ started: 1, existing: 4 });
  await deployFor("ann");
  expect(await cog.act("w", "backfill", morning)).toEqual({ started: 0, existing: 5 });
  expect((await cog.runsOf("w")).map(({ user }) => user)).toEqual(["cem", "ann", "ann", "ann", "bob"]);
});

test.each([
  ["skip", "running skipped"],
  ["queue", "running queued"],
  ["cancel", "cancelled running"],
])("overlap %s holds across an edit of the user", async (overlap, statuses) => {
  const cog = deploySchedules();
  const entry = { cron: "* * * * *", functionName: "slow", reqBody: { takes: "150s" }, overlap };
  await cog.deployFile({ w: { ...entry, user: "ann" } });
  await cog.advance("1m");
  await cog.deployFile({ w: { ...entry, user: "bob" } });
  await cog.advance("1m");
  expect(await cog.statuses("w")).toBe(statuses);
});

test("a backfill for the new user waits for the old user's run", async () => {
  const cog = deploySchedules();
  const entry = { cron: "@hourly", functionName: "slow", reqBody: { takes: "10m" }, overlap: "skip" };
  await cog.deployFile({ w: { ...entry, user: "ann" } });
  await cog.advance("1h");
  await cog.deployFile({ w: { ...entry, user: "bob" } });
  expect(await cog.act("w", "backfill", morning)).toEqual({ started: 1, existing: 1 });
  await cog.advance("20m");
  const [late, first] = await cog.runsOf("w");
  expect([late.status, late.startedAt]).toEqual(["succeeded", first.finishedAt]);
});
