import { expect, test } from "vitest";
import { shareClock } from "../../infra/clock.ts";
import { functionQueue } from "../../lib/aws/queue-definition.ts";
import { defineFunction } from "../../lib/function/define.ts";
import { summarize } from "../../lib/function/module.ts";
import { parseEnvironments } from "../../lib/project/environments.ts";

const queueOf = (options) => functionQueue(summarize(defineFunction({ name: "f", run: () => null, ...options })));

test.each([
  [{}, 200],
  [{ concurrency: 1 }, 200],
  [{ concurrency: 350 }, 350],
  [{ concurrency: { limit: 350, key: () => "a" } }, 350],
  [{ concurrency: 5000 }, 1000],
  [{ maxWorkers: 2, concurrency: 350 }, 2],
  [{ maxWorkers: 1000 }, 1000],
])("a function with %j takes at most %i Lambdas", (options, most) => {
  expect(queueOf(options).maxWorkers).toBe(most);
});

test.each([
  [undefined, false, { events: 0 }],
  [undefined, true, { events: 50 }],
  [2, false, { own: 2, events: 0 }],
  [4, true, { own: 2, events: 2 }],
  [20, true, { own: 15, events: 5 }],
  [5000, true, { own: 1000, events: 50 }],
])("with a reserve of %s, and AWS's events %s, the clock's queues take %j", (reserved, hasAwsEvents, shares) => {
  expect(shareClock(reserved, hasAwsEvents)).toEqual(shares);
});

test("a reserve that is too small for two queues is refused", () => {
  expect(() => shareClock(3, true)).toThrow("reserve.clock is 3, but must be at least 4");
});

test.each([1, 1001, 2.5, "20"])("a maxWorkers of %j, which Lambda would refuse, is refused", (maxWorkers) => {
  const message = "maxWorkers: must be a whole number from 2 to 1000";
  expect(() => queueOf({ maxWorkers })).toThrow(message);
  expect(() => parseEnvironments({ dev: { maxWorkers } })).toThrow(message);
});
