import { createTestCog } from "cog-workflows/testing";
import { expect, test } from "vitest";
import bookTrip from "./functions/bookTrip.ts";

const BOOKED = ["Booked the flight", "Booked the hotel", "Booked the car"];

async function book(city) {
  const cog = await createTestCog({ functions: [bookTrip] });
  const run = await cog.run(bookTrip, { city });
  const log = async () => (await cog.client.runs.logs(run.id).all()).map(({ message }) => message);
  return { cog, run, log };
}

test("a trip that nobody cancels stays booked", async () => {
  const { cog, run, log } = await book("Lisbon");
  await cog.advance("1d");
  expect(await cog.get(run)).toMatchObject({ undo: null, result: { car: expect.stringMatching(/^car-/) } });
  expect(await log()).toEqual(BOOKED);
});

test("where there is no car, the hotel and the flight are given back", async () => {
  const { run, log } = await book("Venice");
  expect(run).toMatchObject({
    status: "failed",
    undo: "succeeded",
    error: { message: "No car is to be had in Venice" },
  });
  expect(await log()).toEqual([...BOOKED.slice(0, 2), "Gave back the hotel", "Gave back the flight"]);
});

test("a cancel gives all three back, and a retry books them again", async () => {
  const { cog, run, log } = await book("Lisbon");
  await cog.advance("5h");
  await cog.client.runs.cancel(run.id);
  await cog.advance("1s");
  expect(await cog.get(run)).toMatchObject({ status: "cancelled", undo: "succeeded" });

  await cog.client.runs.retry(run.id);
  await cog.advance("1d");
  expect((await cog.get(run)).status).toBe("succeeded");
  expect(await log()).toEqual([
    ...BOOKED,
    "Gave back the car",
    "Gave back the hotel",
    "Gave back the flight",
    ...BOOKED,
  ]);
});
