import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { checkProject } from "../../lib/project/build.ts";
import { call, runToEnd } from "../local/support/api.ts";
import { cogDev } from "../local/support/command.ts";
import { makeProject, source } from "../local/support/project.ts";
import { optionsFor } from "./alone.ts";

const IMPORTS = 'import cp from "node:child_process"; import fs from "node:fs"; import path from "node:path";';
const FILES = { "data/rates.csv": "", "views/page.njk": "", "scripts/report.sh": "", "lib/thread.js": "" };

describe("a look at the source", () => {
  const UNSHIPPED = {
    held: ['const RATES = "data/rates.csv";', "data/rates.csv"],
    resolved: ['const folder = path.resolve("data");', "data"],
    glued: ['fs.readFileSync(process.cwd() + "/data/" + name);', "data"],
    option: ['engine({ views: "./views" });', "views"],
    configured: ['nunjucks.configure("views");', "views"],
    command: ['cp.execSync("sh scripts/report.sh --all");', "scripts/report.sh"],
    argument: ['cp.spawn("sh", ["./scripts/report.sh"]);', "scripts/report.sh"],
    thread: ['new Worker("./lib/thread.js");', "lib/thread.js"],
  };
  const project = makeProject({
    ...FILES,
    ...Object.fromEntries(
      Object.entries(UNSHIPPED).map(([name, [code]]) => [
        `functions/${name}.ts`,
        source(name, `run() { ${code} }`, IMPORTS),
      ]),
    ),
    "node_modules/slug/index.js": "",
    "node_modules/kinds/index.js": "",
    "migrations/first.ts": `import fs from "node:fs";\nimport type { Kind } from "kinds";\nimport slug from "slug";
      import { start } from "../lib/thread.js";`,
    "functions/migrates.ts": source("migrates", 'include: ["migrations"], run: () => null'),
    "functions/whole.ts": source("whole", 'include: ["migrations", "lib", "node_modules/slug"], run: () => null'),
    "functions/writes.ts": source("writes", 'run: () => fs.writeFileSync("./out.json", "")', IMPORTS),
    "functions/logs.ts": source(
      "logs",
      "run: () => null",
      `${IMPORTS}\nfs.mkdirSync("logs", { recursive: true }); fs.openSync(path.join("logs", "all.log"), "a");`,
    ),
    "functions/innocent.ts": source(
      "innocent",
      `include: ["views"], run(_, { step, files }) {
        const kind = "data", viewsDir = "views";
        fs.writeFileSync("/tmp/out.json", "");
        cp.execSync("sh scripts/report.sh", { cwd: "/tmp" });
        return [step.run("data", () => Promise.resolve("lib")), files.put("data/rates.csv", "")];
      }`,
      IMPORTS,
    ),
  });
  let warnings: string[];
  const warningsOf = (name: string) => warnings.filter((one) => one.startsWith(`functions/${name}.ts`));

  beforeAll(async () => {
    ({ warnings } = await checkProject(optionsFor(project)));
  });
  afterAll(project.remove);

  test.each(Object.entries(UNSHIPPED))("names what the working directory will lack: %s", (name, [, path]) => {
    expect(warningsOf(name)).toEqual([expect.stringContaining(`: ${path} is not shipped`)]);
  });

  test.each([
    ["writes", "out.json"],
    ["logs", "logs"],
  ])("names what is written where Lambda is read-only: %s", (name, path) => {
    expect(warningsOf(name)).toEqual([expect.stringMatching(`: ${path} is written to.*read-only.*os.tmpdir`)]);
  });

  test("names what included code imports and the bundle lacks", () => {
    expect(warningsOf("migrates")).toEqual([
      expect.stringMatching(/migrations\/first\.ts imports .*include: \["node_modules\/slug"\]/),
      expect.stringMatching(/migrations\/first\.ts imports .*include: \["lib\/thread\.js"\]/),
    ]);
    expect(warningsOf("whole")).toEqual([]);
  });

  test("passes words that only look like such paths", () => {
    expect(warningsOf("innocent")).toEqual([]);
  });
});

describe("a run in local mode", () => {
  const project = makeProject({
    ...FILES,
    "scripts/other.sh": "",
    "functions/does.ts": source(
      "does",
      `async run({ write, blocks, starts }) {
        if (write) await fs.promises.writeFile(write, "").then(() => fs.readFileSync(write));
        if (blocks) cp.execSync(blocks);
        if (starts) await new Promise((ended) => cp.execFile("sh", [starts], ended));
      }`,
      IMPORTS,
    ),
  });
  let dev: Awaited<ReturnType<typeof cogDev>>;

  beforeAll(async () => {
    dev = await cogDev(project.dir);
  });
  afterAll(async () => {
    await dev?.stop();
    project.remove();
  });

  async function logOf(input: object) {
    const { id, status } = await runToEnd(dev.url, "does", input);
    expect(status).toBe("succeeded");
    return (await call(dev.url, `/v1/runs/${id}/logs`)).data.items;
  }

  test.each([
    [{ write: "out.json" }, /^out\.json is written to.*read-only/],
    [{ blocks: "sh scripts/report.sh" }, /^scripts\/report\.sh is not shipped/],
    [{ starts: "./scripts/other.sh" }, /^scripts\/other\.sh is not shipped/],
  ])("is warned of what would fail on Lambda: %j", async (input, message) => {
    expect(await logOf(input)).toMatchObject([{ level: "warn", message: expect.stringMatching(message) }]);
  });

  test("may write outside the project", async () => {
    using elsewhere = makeProject();
    expect(await logOf({ write: `${elsewhere.dir}/out.json` })).toEqual([]);
  });
});
