import { expect, test } from "vitest";
import { clockQueue, functionQueue } from "../../lib/aws/queue-definition.ts";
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

test("the clock takes what it needs", () => {
  expect(clockQueue.maxWorkers).toBeUndefined();
});

test.each([1, 1001, 2.5, "20"])("a maxWorkers of %j, which Lambda would refuse, is refused", (maxWorkers) => {
  const message = "maxWorkers: must be a whole number from 2 to 1000";
  expect(() => queueOf({ maxWorkers })).toThrow(message);
  expect(() => parseEnvironments({ dev: { maxWorkers } })).toThrow(message);
});
