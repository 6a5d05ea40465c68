import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cog, start } from "../local/support/command.ts";
import { CHECKOUT, makeProject, source } from "../local/support/project.ts";

const APP = `
import { createClient } from "cog-workflows/client";
import type { Functions } from "./functions";
const client = createClient<Functions>({ url: "" });
export async function use() {
  const run = await client.run("bill", { customer: "c1", lines: [{ cents: 1 }] });
  if (run.status !== "succeeded") return;
  const typed: { at: string; plan: "free" | "pro"; tier: 1 | 2; pair: [number, string]; tree: { label: string } } = run.result;
  // @ts-expect-error
  run.result.at.toFixed();
  // @ts-expect-error
  await client.start("bill", { customer: 1, lines: [] });
  // @ts-expect-error
  await client.start("door", {});
  const count: number = (await client.run("count-all", null)).result!.count;
  return [typed, count];
}`;

test("cog types writes a file that types the client in an app with none of the functions' code", async () => {
  using project = makeProject({
    "model.ts": `export enum Plan { Free = "free", Pro = "pro" }
      export enum Tier { One = 1, Two }
      export interface Tree { label: string; children: Tree[] }
      export interface Bill { at: Date; plan: Plan; tier: Tier; pair: [number, string]; tree: Tree; byPlan: Record<Plan, number>; note?: string }`,
    "functions/bill.ts": source(
      "bill",
      `input: z.object({ customer: z.string().brand("id"), lines: z.array(z.object({ cents: z.number() })), extra: z.json().optional() }),
       run: async ({ customer }) => ({ ...({} as Bill), customer })`,
      'import type { Bill } from "../model.ts";',
    ),
    "functions/count/index.js": source(
      "count-all",
      "output: z.object({ count: z.number() }), run: () => ({ count: 1 })",
    ),
    "node_modules/untyped/index.js": "exports.hash = () => 1;",
    "functions/hash.ts": source("hash", "run: async () => hash()", 'import { hash } from "untyped";'),
    "functions/door.ts": source("door", 'route: () => respondWith(200, "in")'),
  });
  using app = makeProject({ "app.ts": APP });
  const file = join(app.dir, "functions.d.ts");
  expect(await cog(["types", "--dir", project.dir, "-o", file])).toMatchObject({ code: 0, stderr: "" });
  expect(readFileSync(file, "utf8")).not.toMatch(/import|Plain|\bany\b/);
  expect(readdirSync(project.dir).sort()).toEqual(["functions", "model.ts", "node_modules"]);

  for (const strict of [true, false]) {
    const paths = { "cog-workflows/client": [join(CHECKOUT, "lib/client/index.ts")] };
    const typeRoots = [join(CHECKOUT, "node_modules/@types")];
    const compilerOptions = { strict, paths, typeRoots, module: "preserve", moduleResolution: "bundler", rootDir: "/" };
    app.write("tsconfig.json", { extends: join(CHECKOUT, "tsconfig.json"), compilerOptions, include: ["."] });
    const { stdout } = await start(join(CHECKOUT, "node_modules/.bin/tsc"), ["-p", app.dir], { cwd: app.dir }).ended;
    // An app gets Cog's own types compiled, so only its own files count here.
    expect(stdout.split("\n").filter((line) => /^(\w|error)/.test(line))).toEqual([]);
  }
}, 90_000);
