import { expect, onTestFinished, test } from "vitest";
import { LambdaPool } from "../../lib/local/lambda-pool.ts";
import { makeProject } from "./support/project.ts";

test("code that cannot load is tried once for an invocation, however long its process takes to end", async () => {
  // The daemon holds the process's output open, which puts off its end as a busy machine does.
  using bundle = makeProject({
    "index.mjs": `import { spawn } from "node:child_process";
      spawn("sleep", ["1"], { detached: true, stdio: "inherit" });
      throw new Error("no key");`,
  });
  const lines = [];
  const code = { bundle: bundle.dir, variables: { PATH: process.env.PATH }, timeoutSeconds: 5 };
  const pool = new LambdaPool(code, { onLine: (line) => lines.push(line) });
  onTestFinished(() => pool.close());
  expect((await pool.invoke({})).error.message).toBe("no key");
  expect(lines).toEqual(["Uncaught Error: no key"]);
});
