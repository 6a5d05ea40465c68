import { chmodSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Build, buildProject } from "../../lib/project/build.ts";
import { makeProject, source } from "../local/support/project.ts";
import { filesIn, library, optionsFor } from "./alone.ts";

const BINARIES = {
  "node_modules/probe-linux-arm64/probe": "arm64",
  "here/convert": "x64",
  "both/x64/convert": "x64",
  "both/arm64/convert": "arm64",
} as const;

const project = makeProject({
  ...Object.fromEntries(Object.keys(BINARIES).map((path) => [path, ""])),
  "node_modules/probe/package.json": { optionalDependencies: { "probe-linux-arm64": "1" } },
  "node_modules/probe/index.js": "exports.path = __dirname;",
  "node_modules/probe-linux-arm64/package.json": { os: ["linux"], cpu: ["arm64"] },
  "scripts/report.sh": "#!/bin/sh\n",
  "scripts/report.txt": "",
  "functions/probes.ts": source("probes", 'include: ["scripts"], run: () => path', 'import { path } from "probe";'),
  "functions/here.ts": source("here", 'include: ["here"], run: () => null'),
  "functions/both.ts": source("both", 'include: ["both"], run: () => null'),
});
let build: Build;
const rightsOfOthers = (name: string) => statSync(join(build.bundles.workers.probes, name)).mode & 0o7;

beforeAll(async () => {
  for (const [path, cpu] of Object.entries(BINARIES)) writeFileSync(join(project.dir, path), library(cpu), "latin1");
  chmodSync(join(project.dir, "scripts/report.sh"), 0o700);
  chmodSync(join(project.dir, "scripts/report.txt"), 0o600);
  const umask = process.umask(0o077);
  build = await buildProject(optionsFor(project)).finally(() => process.umask(umask));
});
afterAll(project.remove);

test("Lambda's user may read each file, whatever the umask", () => {
  const bundle = build.bundles.workers.probes;
  const files = filesIn(bundle).filter((name) => statSync(join(bundle, name)).isFile());
  expect(files.filter((name) => rightsOfOthers(name) < 4)).toEqual([]);
});

test("it may run a script that its owner may, and a program that an install script would have made executable", () => {
  const names = ["scripts/report.sh", "node_modules/probe-linux-arm64/probe", "scripts/report.txt"];
  expect(names.map(rightsOfOthers)).toEqual([5, 5, 4]);
  expect(statSync(join(project.dir, names[1])).mode & 0o111).toBe(0);
});

test("a program of the project's own that Lambda cannot run is named", () => {
  expect(build.warnings).toEqual([expect.stringMatching(/^functions\/here\.ts: here\/convert .*linux-arm64/)]);
});
