import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { toVariables } from "../../lib/aws/settings.ts";
import { startHost } from "../../lib/local/host.ts";
import { call, eventually } from "../local/support/api.ts";
import { cog, MAIN, start } from "../local/support/command.ts";
import { startOneEndpoint } from "../local/support/one-endpoint.ts";
import { makeProject, source } from "../local/support/project.ts";

const project = makeProject({
  "functions/echo.ts": source(
    "echo",
    "input: z.object({ a: z.number(), b: z.string() }).partial(), run: (input) => input",
  ),
  "functions/fails.ts": source("fails", 'retry: { attempts: 1 }, run() { throw new Error("no \\x1b[31m\\x9b luck"); }'),
  "functions/undoes.ts": source(
    "undoes",
    `retry: { attempts: 1 }, debounce: { period: "1h", key: () => "k" }, async run(_, { step, log }) {
      const undo = () => new Promise((resolve) => setTimeout(resolve, 1500)).then(() => log.info("given back"));
      await step.run("hold", () => Promise.reject(new Error("no")), { undo });
    }`,
  ),
  "functions/hears.ts": source("hears", 'on: "go", run() {}'),
  "functions/works.ts": source(
    "works",
    `async run(_, ctx) {
      await ctx.step.run("begin", async () => {
        ctx.log.info("begun", { rows: 4 });
        ctx.progress({ done: 1, total: 4 });
        ctx.stream.write("so far\\x1b");
        await ctx.tag("order:7");
        await ctx.files.put("out.csv", "a,b");
        await ctx.store.set("last/?", [1]);
      });
      const word = await ctx.step.waitForEvent("go", { name: "go", key: "k" });
      ctx.log.warn("ending");
      return word;
    }`,
  ),
});
const parameters: Record<string, string> = {};
let endpoint: Awaited<ReturnType<typeof startOneEndpoint>>;
let host: Awaited<ReturnType<typeof startHost>>;
let env: Record<string, string | undefined>;

beforeAll(async () => {
  endpoint = await startOneEndpoint({ parameters });
  host = await startHost({ dir: project.dir, port: 0, dataDir: project.dataDir, auth: true, endpoint: endpoint.url });
  env = { COG_URL: host.url, COG_KEY: host.adminKey };
  parameters["/cog/prod/stack"] = JSON.stringify({ url: host.url, variables: toVariables(host.settings) });
});

afterAll(async () => {
  await host?.close();
  await endpoint?.close();
  project.remove();
});

const run = (...args: string[]) => cog(args, { env });
const json = async (...args: string[]) => JSON.parse((await run(...args, "--json")).stdout);

describe.concurrent("against a server", () => {
  test("run --wait --json prints the run alone, with input from a pipe", async ({ expect }) => {
    const { code, stdout, stderr } = await cog(["run", "echo", "-", "--wait", "--json"], { env, input: '{"a": 1}' });
    expect([code, stderr, JSON.parse(stdout)]).toMatchObject([0, "", { status: "succeeded", result: { a: 1 } }]);
  });

  test("run --wait shows logs and progress while the run goes on, and its parts can be read", async ({ expect }) => {
    const { output, ended } = start(process.execPath, [MAIN, "run", "works", "--wait"], { env });
    await eventually(() => expect(output.stderr).toMatch(/info +begun \{"rows":4\}[\s\S]*\[#{6}-{18}\] 1\/4/));
    await run("events", "send", "go", '"word"', "--event-key", "k");
    const { code, stdout, stderr } = await ended;
    expect([code, stdout]).toEqual([0, expect.stringMatching(/status +succeeded[\s\S]*result +word/)]);
    expect(stderr.match(/begun|ending/g)).toEqual(["begun", "ending"]);

    const id = `${/^id +(\S+)/.exec(stdout)?.[1]}`;
    expect((await run("runs", "steps", id)).stdout).toMatch(/begin +run +succeeded[\s\S]*go +waitForEvent/);
    expect((await run("runs", "logs", id)).stdout).toMatch(/warn +ending/);
    expect((await run("runs", "result", id)).stdout).toBe('"word"\n');
    expect((await run("runs", "files", id)).stdout).toMatch(/out\.csv +3 /);
    expect((await run("runs", "download", id, "out.csv")).stdout).toBe("a,b");
    expect((await run("runs", "stream", id, "--wait")).stdout).toBe('"so far\\u001b"\n');
    expect((await json("runs", "--tag", "order:7", "--from", "2020-01-01")).items).toMatchObject([{ id }]);

    const [heard] = (await call(host.url, "/v1/runs?functionName=hears", undefined, host.adminKey)).data.items;
    expect((await run("runs", "get", heard.id)).stdout).toMatch(/event +go, key k\n/);

    const token = (await run("runs", "token", id, "--ttl", "1m")).stdout.trim();
    expect((await call(host.url, `/v1/runs/${id}`, undefined, token)).data.result).toBe("word");
    expect(JSON.parse((await run("functions", "store", "get", "works", "last/?")).stdout)).toEqual([1]);
    expect((await run("functions", "store", "delete", "works", "last/?")).stdout).toBe("Deleted last/?\n");
  });

  test("a failed run is exit code 1, its error stays text, and bulk finds it", async ({ expect }) => {
    const { code, stdout } = await run("run", "fails", "--wait");
    expect([code, stdout]).toEqual([1, expect.stringContaining("Error: no \\u001b[31m\\u009b luck")]);
    expect((await run("runs", "--function", "fails", "--status", "failed")).stdout).toMatch(
      /^ID +FUNCTION.*\n\S+ +fails +failed .*\\u001b/,
    );
    expect((await run("bulk", "delete", "--function", "fail*", "--dry-run")).stdout).toBe(
      "1 run matched, and this dry run changed none\n",
    );
    expect((await run("bulk", "delete", "--function", "fail*", "--wait")).stdout).toBe("1 run matched, 1 changed\n");
  });

  test("a run says what holds it back, and --wait stays for its undo", async ({ expect }) => {
    const { id } = await json("run", "undoes", "--priority", "-5");
    await eventually(async () => expect((await json("runs", "get", id)).waitsFor).not.toBeNull());
    await run("runs", "pause", id);
    expect((await run("runs", "get", id)).stdout).toMatch(/delayed, paused, waits for debounce, key "k"\npriority +-5/);
    expect((await run("runs", "--function", "undoes")).stdout).toMatch(/NOTE\n.* paused, waits for debounce, key "k"/);
    await run("runs", "cancel", id);
    const { code, stdout, stderr } = await run("runs", "retry", id, "--wait");
    expect([code, stdout]).toEqual([1, expect.stringMatching(/status +failed\nundo +succeeded/)]);
    expect(stderr).toContain("given back");
  });

  test("bad input names each field", async ({ expect }) => {
    expect(await run("run", "echo", '{"a": "x", "b": 1}')).toEqual({
      code: 1,
      stdout: "",
      stderr: expect.stringMatching(/a: .*number.*\n.*b: .*string/),
    });
  });

  test("a delayed run is upcoming, and can be cancelled and retried", async ({ expect }) => {
    const { id } = await json("run", "echo", "--delay", "1h");
    expect((await run("workflows", "upcoming")).stdout).toContain(id);
    expect((await run("runs", "cancel", id)).stdout).toBe(`${id} is cancelled\n`);
    expect(await json("runs", "retry", id)).toMatchObject({ id, finishedAt: null });
  });

  test("a workflow is put, paused, listed, run and deleted", async ({ expect }) => {
    const name = "日次 report";
    expect(await json("workflows", "put", name, '{"cron": "0 0 1 1 *", "functionName": "echo"}')).toMatchObject({
      workflowName: name,
    });
    await run("workflows", "pause", name);
    const [headings, row] = (await run("workflows")).stdout.split("\n");
    expect(row).toMatch(/^日次 report +echo .* paused /);
    // Each of the two ideographs fills two columns.
    expect(row.indexOf("echo") + 2).toBe(headings.indexOf("FUNCTION"));
    expect(await json("workflows", "run", name, "--wait")).toMatchObject({ status: "succeeded", workflowName: name });
    expect((await run("workflows", "delete", name)).stdout).toBe(`Removed ${name}\n`);
  });

  test("keys are made with AWS credentials under --env, where the API is closed", async ({ expect }) => {
    const operator = {
      AWS_ENDPOINT_URL: endpoint.url,
      AWS_REGION: "us-east-1",
      AWS_ACCESS_KEY_ID: "a",
      AWS_SECRET_ACCESS_KEY: "b",
    };
    const inProd = (...args: string[]) => cog([...args, "--env", "prod", "--dir", project.dir], { env: operator });
    expect(await inProd("functions")).toMatchObject({ code: 1, stderr: expect.stringContaining("needs a key") });
    const key = (await inProd("keys", "create", "reader", "--role", "read", "--rate-limit", "100/1m")).stdout.trim();
    expect((await inProd("functions", "--key", key)).stdout).toMatch(/echo +active/);
    expect((await call(host.url, "/api/echo", {}, key)).code).toBe(403);

    const [made] = (await json("keys")).items;
    expect(made).toMatchObject({ name: "reader", rateLimit: { limit: 100, per: "1m" } });
    expect((await inProd("keys", "revoke", made.id)).stdout).toBe("Revoked reader\n");
    const inDev = await cog(["keys", "--env", "dev", "--dir", project.dir], { env: operator });
    expect(inDev).toMatchObject({ code: 1, stderr: expect.stringContaining("npx cdk deploy -c env=dev") });
  });

  test("a server that is not there is named", async ({ expect }) => {
    const gone = await startOneEndpoint();
    await gone.close();
    expect(await cog(["runs", "--url", gone.url])).toMatchObject({
      code: 1,
      stderr: `error: No answer from ${gone.url} (ECONNREFUSED).\n`,
    });
  });
});

test("panic and a function's pause go on and off, and health reports", async () => {
  expect((await run("panic", "on", "bad", "deploy")).stdout).toMatch(/stopped since .*: bad deploy/);
  expect(await run("run", "echo")).toMatchObject({ code: 1, stderr: expect.stringContaining("bad deploy") });
  expect(await json("panic", "off")).toMatchObject({ active: false });
  expect(await json("functions", "pause", "echo")).toEqual({ name: "echo", paused: true });
  expect(await run("health")).toMatchObject({ code: 0, stdout: expect.stringMatching(/sweeper +ok/) });
});
