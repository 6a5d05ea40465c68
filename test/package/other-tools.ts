import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { isNodeTooOld } from "../../lib/cli/node-version.ts";

const CALLER = `import { CogError, createClient } from "cog-workflows/client";
import type { Functions } from "./cog-functions";

const fetch = async () => Response.json({ code: 404, message: "No such function", data: null }, { status: 404 });
export async function firstStore(): Promise<string | number> {
  const client = createClient<Functions>({ url: "http://cog.invalid", fetch });
  try {
    const run = await client.run("exampleFunc", { miles: 20 });
    // @ts-expect-error the result is typed
    run.result.shops;
    return run.result.stores[0].name;
  } catch (error) {
    if (error instanceof CogError) return error.code;
  }
}
`;

const JEST_TEST = `const { firstStore } = require("./out/caller.js");
test("a refusal is a CogError", async () => expect(await firstStore()).toBe(404));
`;

interface Package {
  run(cwd: string, program: string, ...args: string[]): Promise<string>;
  folder: string;
  tarball(): string;
}

export function describeOtherTools({ run, folder, tarball }: Package) {
  describe("with other tools", () => {
    const [tools, project, app] = ["tools", "pnpm-jobs", "commonjs-app"].map((name) => join(folder, name));
    const withPnpm = (command: string) =>
      run(project, "sh", "-c", `PATH="$0/node_modules/.bin:$PATH"; ${command}`, tools, tarball());

    test("under pnpm 10, cog init makes a project that gets its Node, and whose Makefile works", async () => {
      for (const dir of [tools, project]) mkdirSync(dir);
      await run(tools, "npm", "install", "--prefix", ".", "pnpm@10");
      await withPnpm('pnpm init && pnpm add "$1"');
      expect(await withPnpm("pnpm exec cog init")).toMatch(/pnpm install\n\s+pnpm start/);
      // As on a developer's machine: where CI is set, pnpm refuses to change its lockfile.
      expect(await withPnpm("env -u CI make test")).toMatch(/pnpm run test.*\d passed/s);
      expect(isNodeTooOld((await withPnpm("pnpm exec node -p process.versions.node")).trim())).toBe(false);
      expect(await withPnpm("pnpm exec cog validate")).toContain("MyFirstWorkflow");
    });

    test("a CommonJS app with no strict compiles against cog types, and Jest loads the client", async () => {
      mkdirSync(app);
      const files = { "package.json": "{}", "caller.ts": CALLER, "caller.test.js": JEST_TEST };
      for (const [name, text] of Object.entries(files)) writeFileSync(join(app, name), text);
      await withPnpm("pnpm exec cog types -o ../commonjs-app/cog-functions.d.ts");
      await run(app, "npm", "install", tarball(), "jest@30", "typescript@5", "@types/node@20");
      const tsc = ["tsc", "caller.ts", "--target", "es2022", "--skipLibCheck", "--outDir", "out", "--module"];
      for (const module of ["commonjs", "node16"]) await run(app, "npx", ...tsc, module);
      expect(JSON.parse(await run(app, "npx", "jest", "--json"))).toMatchObject({ success: true, numPassedTests: 1 });
    });
  });
}
