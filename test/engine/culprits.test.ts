import { describe, expect, test } from "vitest";
import { deploy, fn, range } from "../support/deployment.ts";

/** Of the runs of `nap`, the one whose input is `odd` is skipped once a "holder" has started. */
function napping(odd, ...others) {
  const singleton = { mode: "skip", key: (n) => (n === odd || n === "holder" ? "taken" : String(n)) };
  return deploy([fn("nap", (_, { step }) => step.sleep("nap", "1h"), { singleton }), ...others]);
}

const mapping = (count) => fn("all", (_, { step }) => step.map("naps", "nap", range(count), { onFailure: "cancel" }));

describe('with onFailure "cancel", the error is that of the child that stopped the others', () => {
  test.each([3, 120])("where the last of a map of %d was skipped", async (count) => {
    const cog = napping(count - 1, mapping(count));
    await cog.run("nap", "holder");
    expect((await cog.after("1m", await cog.run("all"))).error).toMatchObject({
      name: "Singleton",
      message: expect.stringContaining(`element ${count - 1}: Run `),
    });
  });

  test("where it was cancelled by hand", async () => {
    const cog = napping(undefined, mapping(3));
    const run = await cog.run("all");
    await cog.client.runs.cancel((await cog.children(run)).find(({ reqBody }) => reqBody === 2).id);
    expect((await cog.after("1m", run)).error.message).toMatch(/element 2: The run was cancelled$/);
  });

  test("where it was a call", async () => {
    const cog = napping(
      "odd",
      fn("first", () => [1, 2]),
    );
    await cog.run("nap", "holder");
    const calls = {
      a: { functionName: "nap", reqBody: "[$]", onFailure: "cancel" },
      b: { functionName: "nap", reqBody: "odd", onFailure: "cancel" },
    };
    const run = await cog.after("1m", await cog.run("first", {}, { calls }));
    expect(run.error.message).toMatch(/^Call "b" failed: Run \w+ is unfinished$/);
  });
});
