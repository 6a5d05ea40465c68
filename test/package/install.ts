import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { publint } from "publint";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { isNodeTooOld } from "../../lib/cli/node-version.ts";
import { call, eventually } from "../local/support/api.ts";
import { start, whenReady } from "../local/support/command.ts";
import { CHECKOUT, makeProject } from "../local/support/project.ts";
import { describeOtherTools } from "./other-tools.ts";

// A user's shell: the machine's own Node, not the one that this checkout pins.
const PATH = `${process.env.PATH}`
  .split(delimiter)
  .filter((folder) => !folder.includes("node_modules"))
  .join(delimiter);
const env = {
  PATH,
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_local_prefix: undefined,
  AWS_REGION: "us-east-1",
  CDK_DISABLE_CLI_TELEMETRY: "true",
  CDK_DISABLE_VERSION_CHECK: "true",
};

const attempt = (cwd: string, program: string, ...args: string[]) => start(program, args, { cwd, env }).ended;

async function run(cwd: string, program: string, ...args: string[]) {
  const { code, stdout, stderr } = await attempt(cwd, program, ...args);
  if (code !== 0) throw new Error(`${program} ${args.join(" ")} gave ${code}:\n${stdout}\n${stderr}`);
  return stdout;
}

const scratch = makeProject();
const repository = join(scratch.dir, "repository");
let tarball: string;
let packed: string[];

// The working tree as a repository of its own, so that what is not yet committed is tested too.
beforeAll(async () => {
  const listed = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: CHECKOUT,
    encoding: "utf8",
  });
  for (const file of listed.split("\0")) {
    if (file && existsSync(join(CHECKOUT, file))) cpSync(join(CHECKOUT, file), join(repository, file));
  }
  await run(repository, "git", "init", "--quiet");
  await run(repository, "git", "add", ".");
  await run(
    repository,
    "git",
    "-c",
    "user.name=Test",
    "-c",
    "user.email=test@example.com",
    "commit",
    "--quiet",
    "-m",
    "Copy",
  );
  symlinkSync(join(CHECKOUT, "node_modules"), join(repository, "node_modules"));
  const [{ filename, files }] = JSON.parse(
    await run(repository, "npm", "pack", "--json", "--silent", "--pack-destination", scratch.dir),
  );
  tarball = join(scratch.dir, filename);
  packed = files.map(({ path }) => path);
});

afterAll(scratch.remove);

test("the package is clean under publint", async () => {
  const { messages } = await publint({ pack: { tarball: new Uint8Array(readFileSync(tarball)).buffer }, strict: true });
  expect(messages).toEqual([]);
});

test("it ships types and the recipes, and no tests", () => {
  expect(packed).toContain("docs/recipes/database.md");
  expect(packed).toEqual(
    expect.arrayContaining(["lib", "infra", "lib/client", "lib/testing"].map((folder) => `dist/${folder}/index.d.ts`)),
  );
  expect(packed.filter((path) => /(^|\/)(test|bench)\/|\.test\./.test(path))).toEqual([]);
});

describeOtherTools({ run, folder: scratch.dir, tarball: () => tarball });

describe.each([
  { from: "a tarball", source: () => tarball, folder: "my jobs" },
  { from: "a git URL", source: () => `git+file://${repository}`, folder: "." },
])("installed from $from", ({ from, source, folder }) => {
  const installer = join(scratch.dir, from.replaceAll(" ", "-"));
  const project = join(installer, folder);

  test("cog init makes a project, pinning Node where the machine's is too old", async () => {
    mkdirSync(installer);
    await run(installer, "npm", "init", "--yes");
    await run(installer, "npm", "install", source());
    const isOld = isNodeTooOld((await run(installer, "node", "-p", "process.versions.node")).trim());
    if (isOld) {
      expect(await attempt(installer, "npx", "cog", "dev")).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("node@24"),
      });
    }
    expect((await run(installer, "npx", "cog", "init", folder)).includes("pins node@24")).toBe(isOld);
    await run(project, "npm", "install");
    expect(isNodeTooOld((await run(project, "npx", "node", "-p", "process.versions.node")).trim())).toBe(false);
  });

  test("npm start runs the main job, and make down stops it", async () => {
    const dev = await whenReady(start("npm", ["start", "--", "--port", "0"], { cwd: project, env }));
    try {
      expect((await call(dev.url, "/api/exampleFunc?wait=25", { miles: 20 })).data.status).toBe("succeeded");
      expect((await call(dev.url, "/api/scheduled-workflows")).data).toHaveProperty("MyFirstWorkflow");
      expect((await fetch(`${dev.url}/ui/assets/app.js`)).status).toBe(200);
      await eventually(() => readFileSync(join(project, ".cog/files/exampleFunc/exampleFunc.json")));
    } finally {
      await run(project, "make", "down");
    }
    expect((await dev.ended).code).toBe(0);
  });

  test("npm test passes, and the types check", async () => {
    expect(await run(project, "npm", "test")).toMatch(/\d passed/);
    await run(project, "npm", "run", "typecheck");
  });

  test("npx cdk synth works", async () => {
    expect(await run(project, "npx", "cdk", "synth")).toContain("AWS::Lambda::Function");
  });
});
