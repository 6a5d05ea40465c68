import { afterAll, beforeAll, expect, test } from "vitest";
import { type Build, buildProject } from "../../lib/project/build.ts";
import { makeProject, source } from "../local/support/project.ts";
import { optionsFor, runAlone } from "./alone.ts";

const errors = `class Base extends Error {
  constructor() { super(); this.name = new.target.name; }
}
export class Declined extends Base { static make() { return new Declined(); } }
export class Missing extends Base {}
export class Http2 extends Base {}
export const Anonymous = class extends Base {};
export class Named extends Base { static name = "Chosen"; static make() { return new Named(); } }`;

const project = makeProject({
  "tsconfig.json": `{ "extends": "./base.json", // a comment\n }`,
  "base.json": { compilerOptions: { experimentalDecorators: true, emitDecoratorMetadata: true } },
  "node_modules/react/package.json": { name: "react" },
  "node_modules/react/jsx-runtime.js":
    "exports.jsx = (tag, props) => typeof tag === 'string' ? [tag, props.children] : tag(props);",
  "lib/one.ts": errors,
  "lib/two.ts": errors,
  "functions/names.ts": source(
    "names",
    `run: () => [one, two].map((all) =>
      [all.Declined.make(), new all.Missing(), new all.Http2(), new all.Anonymous(), all.Named.make()].map(({ name }) => name))`,
    'import * as one from "../lib/one.ts"; import * as two from "../lib/two.ts";',
  ),
  "functions/travels.ts": source(
    "travels",
    "run: () => new Function('return (' + (() => { const double = (n) => 2 * n; return double(2); }) + ')()')()",
  ),
  "functions/shadows.ts": source(
    "shadows",
    "run: () => [process.name, URL.name, typeof import.meta.dirname]",
    "function process() {}\nfunction URL() {}",
  ),
  "functions/mail.tsx": source("mail", "run: () => <Hello to='Ada' />", 'import { Hello } from "./Hello.tsx";'),
  "functions/Hello.tsx": "export const Hello = ({ to }) => <p>{to}</p>;",
  "functions/decorated.ts": source(
    "decorated",
    "run: () => new User().id",
    "const Column = () => () => {};\nclass User {\n  @Column() id: number = 1;\n}",
  ),
});
let build: Build;

beforeAll(async () => {
  build = await buildProject(optionsFor(project));
});
afterAll(project.remove);

test("classes have the names that they have in the source", () => {
  const names = ["Declined", "Missing", "Http2", "Anonymous", "Chosen"];
  expect(runAlone(build.bundles.workers.names)).toEqual([names, names]);
});

test("a function's text can be run elsewhere, as by a browser", () => {
  expect(runAlone(build.bundles.workers.travels)).toBe(4);
});

test("a module may call something of its own process or URL", () => {
  expect(runAlone(build.bundles.workers.shadows)).toEqual([
    expect.stringMatching(/^process/),
    expect.stringMatching(/^URL/),
    "string",
  ]);
});

test("a .tsx file is a function, and a component beside it is not", () => {
  expect(runAlone(build.bundles.workers.mail)).toEqual(["p", "Ada"]);
  expect(build.functions.map(({ name }) => name)).toEqual(["decorated", "mail", "names", "shadows", "travels"]);
});

test("emitDecoratorMetadata is named where a file has a decorator", () => {
  expect(build.warnings).toEqual([expect.stringMatching(/^functions\/decorated\.ts: .*emitDecoratorMetadata/)]);
});
