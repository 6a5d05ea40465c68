import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { isNodeTooOld } from "../../lib/cli/node-version.ts";
import { cog, MAIN, start } from "../local/support/command.ts";
import { makeProject, source } from "../local/support/project.ts";

const greet = source("greet", "input: z.object({ who: z.string() }), run() {}");

describe.concurrent("without a server", () => {
  test("help has examples, and loads only the argument parser and the table's ruler", async ({ expect }) => {
    using project = makeProject({
      "trace.mjs":
        'import { registerHooks } from "node:module"; registerHooks({ load: (url, context, next) => (console.error(url), next(url, context)) });',
    });
    const { code, stdout, stderr } = await start(process.execPath, [
      "--import",
      join(project.dir, "trace.mjs"),
      MAIN,
      "--help",
    ]).ended;
    expect([code, stdout]).toEqual([0, expect.stringContaining("Examples:")]);
    expect(stderr).toContain("node_modules/commander/");
    expect(stderr).not.toMatch(/aws-cdk|constructs|dynalite|fauxqs|@aws-sdk|esbuild|zod/);
  });

  test.for([
    [[], /Usage: cog/],
    [["rnus"], /Did you mean runs/],
    [["run"], /missing required argument/],
    [["run", "greet", "{who}"], /not JSON/],
    [["dev", "--port", "70000"], /0 to 65535/],
    [["runs", "--url", "localhost:1"], /http:\/\//],
    [["runs", "--url", "http://127.0.0.1:1", "--env", "prod"], /cannot be used with/],
    [["workflows", "delete", ".."], /part of a URL/],
    [["bulk", "delete"], /--all/],
  ] as const)("cog %j is wrong usage", async ([args, message], { expect }) => {
    expect(await cog([...args])).toEqual({ code: 2, stdout: "", stderr: expect.stringMatching(message) });
  });

  test("next lists instants across a clock change, whatever the host's zone", async ({ expect }) => {
    const args = [
      "next",
      "30 2 * * *",
      "--timezone",
      "America/New_York",
      "--from",
      "2026-03-08T01:30",
      "--count",
      "2",
      "--json",
    ];
    const { code, stdout, stderr } = await cog(args, { env: { TZ: "Pacific/Chatham" } });
    expect([code, JSON.parse(stdout)]).toEqual([0, ["2026-03-08T07:00:00.000Z", "2026-03-09T06:30:00.000Z"]]);
    expect(stderr).toContain("skipped");
  });

  test("next fails on a cron that never fires", async ({ expect }) => {
    expect(await cog(["next", "0 0 30 2 *"])).toMatchObject({ code: 1, stderr: expect.stringContaining("never") });
  });

  test("colour is for terminals, and NO_COLOR wins", async ({ expect }) => {
    const hasColour = async (env: object) => (await cog(["next", "@daily"], { env })).stdout.includes("\x1b[");
    expect(await Promise.all([{}, { FORCE_COLOR: "1" }, { FORCE_COLOR: "1", NO_COLOR: "1" }].map(hasColour))).toEqual([
      false,
      true,
      false,
    ]);
  });

  test("validate prints each workflow in English, and --env keeps that environment's", async ({ expect }) => {
    const entry = { cron: "0 9 * * MON", functionName: "greet", reqBody: { who: "x" } };
    using project = makeProject({
      "functions/greet.ts": greet,
      "schedule.json": { Weekly: entry, Live: { ...entry, environments: ["prod"] } },
    });
    const { code, stdout } = await cog(["validate", "--dir", project.dir]);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/Weekly +greet +At 09:00, only on Monday[\s\S]*Live/)]);
    const inDev = JSON.parse((await cog(["validate", "--env", "dev", "--json"], { cwd: project.dir })).stdout);
    expect(inDev.workflows).toMatchObject([{ workflowName: "Weekly", schedule: "At 09:00, only on Monday" }]);
  });

  test("validate gives every fault of a named file with its place, and refuses a missing one", async ({ expect }) => {
    const text =
      '{\n"A": { "cron": "* * * * *", "functionName": "gret" },\n"B": { "cron": "* * * * *", "functionName": "greet", "reqBody": { "who": 1 } }\n}';
    using project = makeProject({ "functions/greet.ts": greet, "other.json": text });
    const { code, stderr } = await cog(["validate", "other.json"], { cwd: project.dir });
    expect([code, ...stderr.trim().split("\n")]).toEqual([
      1,
      expect.stringMatching(/^other\.json:2:\d+ "A".*Did you mean "greet"/),
      expect.stringMatching(/^other\.json:3:\d+ "B".*who/),
    ]);
    expect(await cog(["validate", "none.json"], { cwd: project.dir })).toMatchObject({
      code: 1,
      stderr: "error: none.json: no such file\n",
    });
  });

  test("init makes a project that validates, and keeps what was there", async ({ expect }) => {
    using project = makeProject({
      "README.md": "mine",
      "package.json": { name: "mine", scripts: { start: "mine" }, dependencies: { zod: "4.1.0" } },
    });
    expect((await cog(["init", project.dir])).stdout).toContain("kept  README.md");
    expect(readFileSync(join(project.dir, "README.md"), "utf8")).toBe("mine");
    expect(JSON.parse(readFileSync(join(project.dir, "package.json"), "utf8"))).toMatchObject({
      name: "mine",
      type: "module",
      scripts: { start: "mine", test: "vitest run" },
      dependencies: { zod: "4.1.0", "cog-workflows": expect.stringMatching(/^file:/) },
    });
    expect((await cog(["validate", "--dir", project.dir])).stdout).toContain("MyFirstWorkflow");
  });

  test.for([
    ["the one that ran it", {}, { npm_config_user_agent: "pnpm/10.4.1 npm/? node/v20.20.2" }],
    ["a lockfile", { "pnpm-lock.yaml": "" }, { npm_config_user_agent: "npm/11.0.0" }],
    ["package.json", { "package.json": { packageManager: "pnpm@10.4.1" } }, {}],
  ])("init follows the package manager, known by %s", async ([, files, env], { expect }) => {
    using project = makeProject(files);
    const { stdout } = await cog(["init", project.dir], { env });
    const read = (name) => readFileSync(join(project.dir, name), "utf8");
    expect(stdout).toContain("  pnpm install\n  pnpm start");
    expect(stdout + read("Makefile") + read("README.md")).not.toMatch(/\bnp[mx]\b|package-lock/);
    expect(JSON.parse(read("package.json")).pnpm.onlyBuiltDependencies).toEqual(["node", "esbuild", "classic-level"]);
  });

  test("init leaves a CommonJS package alone", async ({ expect }) => {
    using project = makeProject({ "package.json": {}, "index.js": "" });
    expect(await cog(["init", project.dir])).toMatchObject({ code: 1, stderr: expect.stringContaining("CommonJS") });
    expect(existsSync(join(project.dir, "functions"))).toBe(false);
  });

  test("Node is new enough from 22.13", ({ expect }) => {
    expect(["20.20.2", "22.9.0", "22.13.0", "24.0.0"].map((version) => isNodeTooOld(version))).toEqual([
      true,
      true,
      false,
      false,
    ]);
  });
});
