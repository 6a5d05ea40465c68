import { expect, test } from "vitest";
import { countChildren, countPlainRuns, countSteps } from "../../bench/counts.ts";

test("a plain run is 4 calls and 8 write units, and no partition runs hot", async () => {
  expect(await countPlainRuns(1600)).toMatchObject({
    calls: 4,
    writeUnits: 8,
    hottestPartition: expect.toSatisfy((units) => units < 1000),
  });
});

test("one more step is 1 call and 1 write unit, at 100 steps as at 1,000", async () => {
  expect([await countSteps(100), await countSteps(1000)]).toEqual(Array(2).fill({ calls: 1, writeUnits: 1 }));
});

test("a child costs no more in a long loop than in a short one", async () => {
  const [few, many] = [await countChildren(100), await countChildren(1000)];
  expect(many.calls).toBeLessThanOrEqual(Math.min(4.3, few.calls * 1.02));
  expect(many.writeUnits).toBeLessThanOrEqual(Math.min(10.2, few.writeUnits * 1.02));
});
