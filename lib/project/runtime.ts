import { mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buildCached, buildOnce } from "./build-cache.ts";
import { buildDashboard } from "./dashboard.ts";
import { LAMBDA_OPTIONS } from "./esbuild-options.ts";
import { type Files, filesOf } from "./folder.ts";
import { ownModule, packageRoot } from "./package.ts";
import { buildRareSdkApart } from "./rare-sdk.ts";

export type Role = "api" | "check" | "clock" | "sync" | "worker";

/** What a bundle's index.mjs may import, and the module that each name comes from. */
const EXPORTS: Record<Role, Record<string, string>> = {
  api: { createApiHandler: "lambda/api" },
  check: { serveChecks: "lambda/checks/thread" },
  clock: { handler: "lambda/clock" },
  sync: { handler: "lambda/sync" },
  worker: { startWorker: "lambda/worker", mapStacksOf: "lambda/stacks" },
};

async function bundleRole(role: Role): Promise<Files> {
  const contents = Object.entries(EXPORTS[role])
    .map(([name, path]) => `export { ${name} } from ${JSON.stringify(ownModule(path))};`)
    .join("\n");
  const options = {
    ...LAMBDA_OPTIONS,
    stdin: { contents, resolveDir: packageRoot },
    absWorkingDir: packageRoot,
    outdir: packageRoot,
    // The engine knows its own stack frames by these two names.
    entryNames: `cog-${role}`,
    chunkNames: "chunk-[hash]",
    // Keeps the SDK clients that are imported lazily out of the cold start.
    splitting: true,
    // The SDK's ES modules can be shaken; its CommonJS build cannot.
    mainFields: ["module", "main"],
    minify: true,
  };
  // The other Lambdas use those clients too often to gain by it.
  return filesOf(await buildCached(role, options, role === "worker" ? buildRareSdkApart : buildOnce));
}

async function bundleDashboard(): Promise<Files> {
  const folder = await mkdtemp(join(tmpdir(), "cog-dashboard-"));
  try {
    await buildDashboard(folder);
    const read = async (name: string) => [`cog-dashboard/${name}`, await readFile(join(folder, name))] as const;
    return filesOf(await Promise.all((await readdir(folder)).map(read)));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

const built = new Map<string, Promise<Files>>();

/**
 * Cog's own share of a bundle: `cog-<role>.mjs` and its chunks, or the dashboard. It does not depend on the
 * project, so it is built once, however many functions there are and however often they are saved.
 */
export function runtimeFiles(part: Role | "dashboard"): Promise<Files> {
  const files = built.get(part) ?? (part === "dashboard" ? bundleDashboard() : bundleRole(part));
  built.set(part, files);
  return files;
}
