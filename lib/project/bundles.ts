import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { compileApart } from "./compile.ts";
import { LOCAL, readExternal } from "./environments.ts";
import { filesOf, writeFolder } from "./folder.ts";
import type { Project, ReadOptions } from "./read.ts";
import { runtimeFiles } from "./runtime.ts";

// The function is imported last, so that an error as it loads has a mapped stack too.
const WORKER_INDEX = `import { mapStacksOf, startWorker } from "./cog-worker.mjs";
mapStacksOf(import.meta.resolve("./function.mjs"));
export const handler = await startWorker(() => import("./function.mjs"));
`;

// V8 reads JSON faster than it does the same data as code.
const asData = (value: unknown): string => `JSON.parse(${JSON.stringify(JSON.stringify(value))})`;

function apiIndex({ functions, compiled }: Project): string {
  const modules = functions.map(({ file, summary }) => [summary.name, `./${compiled.moduleOf.get(file)}`]);
  return `import { createApiHandler } from "./cog-api.mjs";
process.setSourceMapsEnabled(true);
const modules = new Map(${asData(modules)});
export const handler = createApiHandler({
  functions: ${asData(functions.map(({ summary }) => summary))},
  load: (name) => import(modules.get(name)),
  dashboardDir: import.meta.dirname + "/dashboard",
});
`;
}

/** Here and below, Cog's own share is built while the project is still being read. */
export async function bundleApi(reading: Promise<Project>, outDir: string): Promise<string> {
  const [project, ...own] = await Promise.all([reading, runtimeFiles("api"), runtimeFiles("dashboard")]);
  return writeFolder(resolve(outDir), "api", [
    ...own,
    project.compiled.files,
    filesOf([["index.mjs", apiIndex(project)]]),
  ]);
}

/** The Lambdas that hold none of the project's code. */
export async function bundleOwn(role: "clock" | "sync", outDir: string): Promise<string> {
  const index = filesOf([["index.mjs", `export { handler } from "./cog-${role}.mjs";\n`]]);
  return writeFolder(resolve(outDir), role, [await runtimeFiles(role), index]);
}

/** By function: the bundle that an earlier build made, and of what. Compiling apart is most of a large build. */
export type WorkerMemory = Map<string, { digest: string; bundle: string }>;

/** It covers all that the module imports, since a shared chunk is named for its contents. */
function digestOf({ files, moduleOf }: Project["compiled"], file: string, packages: string): string {
  const module = `${moduleOf.get(file)}`;
  const text = (name: string): string => Buffer.from(files.contents.get(name) ?? "").toString();
  const code = text(module).replace(`sourceMappingURL=${module}`, "");
  return createHash("sha256")
    .update(JSON.stringify([code, text(`${module}.map`), packages]))
    .digest("hex");
}

/** By the name of each function that has a `run`. */
export async function bundleWorkers(
  reading: Promise<Project>,
  { dir, outDir, environment, external = {} }: ReadOptions,
  memory: WorkerMemory = new Map(),
): Promise<Record<string, string>> {
  const [{ functions, compiled }, runtime] = await Promise.all([reading, runtimeFiles("worker")]);
  const own = [runtime, filesOf([["index.mjs", WORKER_INDEX]])];
  const externalOf = new Map(Object.entries(external));
  const always = readExternal(dir);
  const workers = functions
    .filter(({ summary }) => summary.hasRun)
    .map(({ file, summary: { name } }) => {
      const packages = JSON.stringify([...always, ...(externalOf.get(name) ?? [])]);
      return { name, file, packages, digest: digestOf(compiled, file, packages) };
    });
  const stale = workers.filter(({ name, digest }) => {
    const known = memory.get(name);
    return known?.digest !== digest || !existsSync(known.bundle);
  });
  // Functions that are compiled in one go have their libraries parsed once.
  for (const [packages, group] of Map.groupBy(stale, (worker) => worker.packages)) {
    const files = group.map(({ file }) => file);
    const apart = await compileApart({
      dir: resolve(dir),
      files,
      external: JSON.parse(packages),
      localPaths: environment === LOCAL,
    });
    for (const [at, { name, digest }] of group.entries()) {
      memory.set(name, {
        digest,
        bundle: writeFolder(resolve(outDir), `worker-${name}`, [...own, ...apart.slice(at, at + 1)]),
      });
    }
  }
  return Object.fromEntries(workers.map(({ name }) => [name, `${memory.get(name)?.bundle}`]));
}
