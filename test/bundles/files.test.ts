import { afterAll, beforeAll, expect, test } from "vitest";
import { defineFunction } from "../../lib/index.ts";
import { type Build, buildProject, checkProject } from "../../lib/project/build.ts";
import { makeProject, source } from "../local/support/project.ts";
import { filesIn, optionsFor, runAlone } from "./alone.ts";

const IMPORTS = `import fs, { readFileSync, readdirSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import path, { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";`;

const WAYS = {
  url: 'readFile(new URL("./letter.txt", import.meta.url), "utf8")',
  urlToPath: 'readFileSync(fileURLToPath(new URL("letter.txt", import.meta.url)), "utf8")',
  metaDirname: 'fs.promises.readFile(join(import.meta.dirname, "letter.txt"), "utf8")',
  dirname: 'fs.readFileSync(path.resolve(__dirname, "letter.txt"), "utf8")',
  glued: 'readFileSync(__dirname + "/letter.txt", "utf8")',
  classic: 'readFileSync(join(dirname(fileURLToPath(import.meta.url)), "letter.txt"), "utf8")',
  resolved: 'readFileSync(new URL(import.meta.resolve("./letter.txt")), "utf8")',
  above: 'readFileSync(new URL("../../assets/letter.txt", import.meta.url), "utf8")',
  gluedAbove: 'readFileSync(__dirname + "/../../assets/letter.txt", "utf8")',
  byRoot: '((root) => readFileSync(join(root, "assets/letter.txt"), "utf8"))(path.resolve(__dirname, "../.."))',
  computed: 'readFileSync(join(import.meta.dirname, "mails", name + ".txt"), "utf8")',
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is the function's source
  computedUrl: 'readFileSync(new URL(`./mails/${name}.txt`, import.meta.url), "utf8")',
  listed:
    'readdirSync(join(import.meta.dirname, "mails")).map((one) => readFileSync(join(import.meta.dirname, "mails", one), "utf8"))[0]',
  globbed:
    'fs.globSync("../../assets/l*.txt", { cwd: import.meta.dirname }).map((one) => readFileSync(path.resolve(import.meta.dirname, one), "utf8"))[0]',
  globbedInParts: 'readFileSync(fs.globSync(join(import.meta.dirname, "mails", "**", "*.{txt,md}"))[0], "utf8")',
  placeholder:
    '((pattern) => readFileSync(pattern.replace(/\\{+n\\}+/, name), "utf8"))(join(import.meta.dirname, "mails", "{{n}}.txt"))',
  required: 'createRequire(import.meta.url)("./letter.json")',
  wrapped:
    '((name, base) => readFileSync(join(dirname(fileURLToPath(base)), name), "utf8"))("letter.txt", import.meta.url)',
  thread:
    'new Promise((got) => new Worker(new URL("./thread.mjs", import.meta.url), { execArgv: [] }).on("message", got))',
};

const project = makeProject({
  ".env": "TOKEN=a long secret",
  "assets/letter.txt": "Dear Ada",
  "assets/draft.md": "unused",
  ...Object.fromEntries(
    Object.entries(WAYS).flatMap(([way, read]) => [
      [`functions/${way}/index.ts`, source(way, `run: ({ name }) => ${read}`, IMPORTS)],
      [`functions/${way}/letter.txt`, "Dear Ada"],
      [`functions/${way}/letter.json`, '"Dear Ada"'],
      [`functions/${way}/mails/first.txt`, "Dear Ada"],
      [
        `functions/${way}/thread.mjs`,
        'import { parentPort } from "node:worker_threads"; parentPort.postMessage("Dear Ada");',
      ],
    ]),
  ),
  "lib/mail/read.ts": `${IMPORTS}\nexport const letter = readFileSync(new URL("./a b#.txt".replace("#", "%23"), import.meta.url), "utf8");`,
  "lib/mail/a b#.txt": "Dear Ada",
  "functions/onLoad.ts": source("onLoad", "run: () => letter", 'import { letter } from "../lib/mail/read.ts";'),
  "lib/paths.ts": `${IMPORTS}\nexport const ROOT = join(import.meta.dirname, "..");`,
  "letters/first.txt": "Dear Ada",
  "functions/sharedRoot.ts": source(
    "sharedRoot",
    'run: ({ name }) => readFile(join(ROOT, "letters", name + ".txt"), "utf8")',
    `${IMPORTS}\nimport { ROOT } from "../lib/paths.ts";`,
  ),
  "views/page.ejs": "<%- include('parts/head') %>",
  "views/parts/head.ejs": '<%- include("../style.css") %>',
  "views/style.css": "",
  "views/unused.ejs": "",
  "functions/page.ts": source("page", 'run: () => readFile(new URL("../views/page.ejs", import.meta.url))', IMPORTS),
  "schemas/order.proto": 'import public "parts/money.proto"; import "google/protobuf/any.proto";',
  "schemas/parts/money.proto": "",
  "schemas/api.yaml": "schema:\n  $ref: './parts/order.json#/order'",
  "schemas/parts/order.json": { order: { $ref: "line.json" } },
  "schemas/parts/line.json": { $ref: "#/line" },
  "schemas/parts/unused.json": {},
  "functions/schemas.ts": source(
    "schemas",
    'run: () => [new URL("../schemas/order.proto", import.meta.url), new URL("../schemas/api.yaml", import.meta.url)]',
  ),
  "functions/itself.ts": source(
    "itself",
    'run: () => new Promise((got) => new Worker(new URL(import.meta.url), { execArgv: [] }).on("message", got))',
    `${IMPORTS}\nimport { parentPort } from "node:worker_threads";\nparentPort?.postMessage("Dear Ada");`,
  ),
  "functions/hands.ts": source("hands", 'run: ({ draw }) => draw("assets/draft.md")'),
  "functions/forgets.ts": source("forgets", 'run: () => readFile("assets/draft.md", "utf8")', IMPORTS),
  "templates/mail/welcome.html": "Welcome",
  "templates/mail/old.html": "unused",
  "node_modules/unseen/index.js": 'module.exports = " Ada";',
  "functions/includes.ts": source(
    "includes",
    'include: ["templates/**", "!**/old.html", "node_modules/unseen"], run: () => welcome + who',
    `${IMPORTS}
const welcome = readFileSync("templates/mail/welcome.html", "utf8");
const who = createRequire(import.meta.url)(atob("dW5zZWVu"));`,
  ),
  "functions/typo.ts": source("typo", 'run: () => readFile(new URL("./leter.txt", import.meta.url))', IMPORTS),
});
let build: Build;

beforeAll(async () => {
  build = await buildProject(optionsFor(project));
});
afterAll(project.remove);

test.each([...Object.keys(WAYS), "onLoad", "sharedRoot", "itself"])("a file beside the code is shipped: %s", (way) => {
  expect(runAlone(build.bundles.workers[way], { name: "first" })).toBe("Dear Ada");
});

test("a bundle has no file that its function does not read", () => {
  expect(filesIn(build.bundles.workers.above).filter((name) => /\.(txt|md|json|env)$/.test(name))).toEqual([
    "assets/letter.txt",
  ]);
  for (const bundle of [build.bundles.api, ...Object.values(build.bundles.workers)])
    expect(filesIn(bundle)).not.toContain(".env");
});

test("a template goes with those that it includes", () => {
  expect(
    filesIn(build.bundles.workers.page)
      .filter((name) => /\.(ejs|css)$/.test(name))
      .sort(),
  ).toEqual(["views/page.ejs", "views/parts/head.ejs", "views/style.css"]);
});

test("a schema goes with those that it refers to", () => {
  expect(filesIn(`${build.bundles.workers.schemas}/schemas/parts`).sort()).toEqual([
    "line.json",
    "money.proto",
    "order.json",
  ]);
});

test("include ships files at their paths from the working directory, and packages", () => {
  expect(runAlone(build.bundles.workers.includes)).toBe("Welcome Ada");
  expect(filesIn(build.bundles.workers.includes).filter((name) => name.endsWith(".html"))).toEqual([
    "templates/mail/welcome.html",
  ]);
});

test("an include that matches nothing, or would ship .env, is refused", async () => {
  using other = makeProject({
    ".env": "TOKEN=a long secret",
    "config/.env.production": "TOKEN=a long secret",
    "functions/a.ts": source("a", 'include: ["tempaltes/**", ".env", "config/.env.*"], run: () => null'),
  });
  await expect(checkProject(optionsFor(other))).rejects.toMatchObject({
    faults: [
      expect.stringContaining('"tempaltes/**" matches no file'),
      expect.stringMatching(/\.env.*secretVariables/),
      expect.stringMatching(/config\/\.env\.production.*secretVariables/),
    ],
  });
});

test.each(["/etc/hosts", "../common/**", "a/../../b", "C:/a", "!", ""])("include refuses %j", (glob) => {
  expect(() => defineFunction({ name: "a", include: [glob], run: () => null })).toThrow(/include: must be a glob/);
});

test("a file that Lambda will not find is named", () => {
  expect(build.warnings).toEqual([
    expect.stringMatching(
      /^functions\/forgets\.ts: assets\/draft\.md is not shipped.*include: \["assets\/draft\.md"\]/,
    ),
    expect.stringMatching(/^functions\/hands\.ts: assets\/draft\.md is not shipped/),
    "functions/typo.ts: names functions/leter.txt, which does not exist",
  ]);
});

test("a function that loads only by the project's working directory is refused", async () => {
  using other = makeProject({
    "prices.csv": "1",
    "functions/a.ts": source("a", "run: () => prices", `${IMPORTS}\nconst prices = readFileSync("prices" + ".csv");`),
    "functions/b.ts": source("b", "run: () => null"),
  });
  await expect(checkProject(optionsFor(other))).rejects.toMatchObject({
    faults: [expect.stringMatching(/^functions\/a\.ts.*ENOENT.*include: \["prices\.csv"\]/)],
  });
});
