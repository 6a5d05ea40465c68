import { mkdirSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { type Build, buildProject, checkProject } from "../../lib/project/build.ts";
import { makeProject, source } from "../local/support/project.ts";
import { filesIn, library, optionsFor, runAlone } from "./alone.ts";

const uses = (name: string, from: string, more = "") =>
  source(name, `${more} run: () => read()`, `import { read } from "${from}";`);

const readsOwnFile = (rest = '""') =>
  `exports.read = () => require("fs").readFileSync(require("path").join(__dirname, "data.txt"), "utf8") + ${rest};`;

function addBinary(project: ReturnType<typeof makeProject>, path: string, cpu: "x64" | "arm64") {
  project.write(path, "");
  writeFileSync(join(project.dir, path), library(cpu), "latin1");
}

describe("a package that bundling would break", () => {
  const STORE = "node_modules/.pnpm";
  const project = makeProject({
    "node_modules/plain/index.js": 'exports.read = () => "bundled";',
    "node_modules/tables/package.json": { dependencies: { part: "1" } },
    "node_modules/tables/index.js": readsOwnFile('require("part")'),
    "node_modules/tables/data.txt": "tables ",
    "node_modules/tables/node_modules/part/index.js": 'module.exports = "1";',
    "node_modules/part/index.js": 'module.exports = "2";',
    "node_modules/modern/package.json": { type: "module", exports: "./main.js" },
    "node_modules/modern/main.js":
      'import fs from "node:fs"; export const read = () => fs.readFileSync(new URL("data.txt", import.meta.url), "utf8");',
    "node_modules/modern/data.txt": "modern",
    "node_modules/loader/index.js": "exports.load = (name) => require(name);",
    "node_modules/loader-plugin/index.js": 'module.exports = "plugged in";',
    [`${STORE}/linked@1/node_modules/linked/package.json`]: { dependencies: { part: "3" } },
    [`${STORE}/linked@1/node_modules/linked/index.js`]: readsOwnFile('require("part")'),
    [`${STORE}/linked@1/node_modules/linked/data.txt`]: "linked ",
    [`${STORE}/part@3/node_modules/part/index.js`]: 'module.exports = "3";',
    "node_modules/addon/package.json": { optionalDependencies: { "addon-linux-x64": "1", "addon-linux-arm64": "1" } },
    "node_modules/addon/index.js": 'exports.read = () => "addon";',
    "node_modules/addon-linux-x64/package.json": { os: ["linux"], cpu: ["x64"] },
    "node_modules/addon-linux-arm64/package.json": { os: ["linux"], cpu: ["arm64"] },
    "node_modules/heavy/index.js": readsOwnFile(),
    "node_modules/heavy/data.txt": "x".repeat(6_000_000),
    ...Object.fromEntries(
      ["plain", "tables", "modern", "linked", "addon", "heavy"].map((name) => [
        `functions/${name}.ts`,
        uses(name, name),
      ]),
    ),
    "functions/loader.ts": source("loader", 'run: () => load("loader-plugin")', 'import { load } from "loader";'),
  });
  let bundles: Build["bundles"];

  beforeAll(async () => {
    for (const [path, target] of [
      ["node_modules/linked", `${STORE}/linked@1/node_modules/linked`],
      [`${STORE}/linked@1/node_modules/part`, `${STORE}/part@3/node_modules/part`],
    ]) {
      mkdirSync(dirname(join(project.dir, path)), { recursive: true });
      symlinkSync(join(project.dir, target), join(project.dir, path));
    }
    for (const cpu of ["x64", "arm64"] as const) addBinary(project, `node_modules/addon-linux-${cpu}/addon.node`, cpu);
    ({ bundles } = await buildProject(optionsFor(project)));
  });
  afterAll(project.remove);

  test.each([
    ["tables", "tables 1"],
    ["modern", "modern"],
    ["linked", "linked 3"],
    ["loader", "plugged in"],
  ])("is shipped whole, with the versions that it has in the project: %s", (name, result) => {
    expect(runAlone(bundles.workers[name])).toBe(result);
  });

  test("goes with Lambda's binaries alone", () => {
    expect(filesIn(bundles.workers.addon).filter((name) => name.endsWith(".node"))).toEqual([
      "node_modules/addon-linux-arm64/addon.node",
    ]);
  });

  test("is in no other function's bundle, nor in the api's if it is heavy", () => {
    expect(filesIn(bundles.workers.plain)).not.toContain("node_modules");
    expect(
      [bundles.workers.heavy, bundles.api].map((one) => filesIn(one).includes("node_modules/heavy/data.txt")),
    ).toEqual([true, false]);
  });
});

test("what cannot run on Lambda is refused, all at once and each with its cure", async () => {
  using project = makeProject({
    "node_modules/compiled/binding.gyp": "{}",
    "node_modules/compiled/index.js": 'exports.read = () => "";',
    "node_modules/huge/index.js": readsOwnFile(),
    "node_modules/huge/data.txt": "",
    "functions/compiled.ts": uses("compiled", "compiled"),
    "functions/huge.ts": uses("huge", "huge"),
  });
  addBinary(project, "node_modules/compiled/build/addon.node", "x64");
  truncateSync(join(project.dir, "node_modules/huge/data.txt"), 260 * 2 ** 20);
  const { faults } = await checkProject(optionsFor(project)).catch((error) => error);
  expect(faults.toSorted()).toEqual([
    expect.stringMatching(/^functions\/compiled\.ts: the package compiled .*linux-arm64.*external.*layer/),
    expect.stringMatching(
      /^functions\/huge\.ts: its bundle comes to 26\d MB, over Lambda's limit of 250 MB.*huge \(26\d MB\)/,
    ),
  ]);
});

test("a package in external is shipped, unless a layer is to have it", async () => {
  using project = makeProject({
    "cdk.json": { context: { cog: { external: ["kept", "absent"] } } },
    "node_modules/kept/index.js": 'exports.read = () => "kept";',
    "functions/bare.ts": uses("bare", "kept"),
    "functions/layered.ts": uses("layered", "kept"),
    "functions/lacks.ts": uses("lacks", "absent"),
  });
  const { bundles, lacking } = await buildProject({ ...optionsFor(project), layered: ["layered"] });
  expect(runAlone(bundles.workers.bare)).toBe("kept");
  expect(filesIn(bundles.workers.layered)).not.toContain("node_modules");
  expect({ ...lacking }).toEqual({ lacks: expect.stringMatching(/"absent" is in external.*not installed/) });
});
