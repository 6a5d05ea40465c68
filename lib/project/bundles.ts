import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Plan } from "./cargo/plan.ts";
import { compileApart } from "./compile.ts";
import { LOCAL } from "./environments.ts";
import { type Files, filesOf, writeFolder } from "./folder.ts";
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
  const apart = functions.flatMap(({ summary, needs }) => (needs.hasImports ? summary.name : []));
  return `import { createApiHandler } from "./cog-api.mjs";
process.setSourceMapsEnabled(true);
const modules = new Map(${asData(modules)});
export const handler = createApiHandler({
  functions: ${asData(functions.map(({ summary }) => summary))},
  load: (name) => import(modules.get(name)),
  apart: {
    names: ${asData(apart)},
    urlOf: (name) => import.meta.resolve(modules.get(name)),
    thread: new URL("./cog-check.mjs", import.meta.url).href,
  },
  dashboardDir: import.meta.dirname + "/cog-dashboard",
});
`;
}

/** Here and below, Cog's own share is built while the project is still being read. */
export async function bundleApi(reading: Promise<Project>, outDir: string): Promise<string> {
  const [project, ...own] = await Promise.all([
    reading,
    runtimeFiles("api"),
    runtimeFiles("check"),
    runtimeFiles("dashboard"),
  ]);
  return writeFolder(resolve(outDir), "api", [
    ...(await project.shipment.forApi(project.functions, project.compiled.files)),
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
function digestOf({ files, moduleOf }: Project["compiled"], file: string, rest: unknown): string {
  const module = `${moduleOf.get(file)}`;
  const text = (name: string): string => `${files.contents.get(name)}`;
  const code = text(module).replace(`sourceMappingURL=${module}`, "");
  return createHash("sha256")
    .update(JSON.stringify([code, text(`${module}.map`), rest]))
    .digest("hex");
}

/** Another function's `external` package was not looked into, so a function that imports it too ships it whole. */
function planOf({ compiled, functions }: Project): Plan {
  const { plan } = compiled.survey;
  const external = functions.flatMap(({ needs }) => [...needs.external.values()].filter((one) => one !== undefined));
  const places = external.map(({ name, dir }) => [dir, { name, place: `node_modules/${name}` }] as const);
  return { ...plan, whole: new Map([...places, ...plan.whole]) };
}

/** By the name of each function that has a `run`. */
export async function bundleWorkers(
  reading: Promise<Project>,
  { dir, outDir, environment }: ReadOptions,
  memory: WorkerMemory = new Map(),
): Promise<Record<string, string>> {
  const [project, runtime] = await Promise.all([reading, runtimeFiles("worker")]);
  const own = [runtime, filesOf([["index.mjs", WORKER_INDEX]])];
  const workers = await Promise.all(
    project.functions
      .filter(({ summary }) => summary.hasRun)
      .map(async (carrier) => {
        const { file, summary, external } = carrier;
        const around: Files[] = [await project.shipment.forWorker(carrier), ...own];
        const digest = digestOf(project.compiled, file, [external, around.map((part) => part.digest)]);
        return { name: summary.name, file, packages: JSON.stringify(external), around, digest };
      }),
  );
  const stale = workers.filter(({ name, digest }) => {
    const known = memory.get(name);
    return known?.digest !== digest || !existsSync(known.bundle);
  });
  // Functions that are compiled in one go have their libraries parsed once.
  for (const [packages, group] of Map.groupBy(stale, (worker) => worker.packages)) {
    const files = group.flatMap(({ file }) => project.compiled.entries.filter((entry) => entry.file === file));
    const compilation = { dir: resolve(dir), files, external: JSON.parse(packages), localPaths: environment === LOCAL };
    const apart = await compileApart(compilation, planOf(project));
    for (const [at, { name, digest, around }] of group.entries()) {
      const bundle = writeFolder(resolve(outDir), `worker-${name}`, [...around, ...apart.slice(at, at + 1)]);
      memory.set(name, { digest, bundle });
    }
  }
  return Object.fromEntries(workers.map(({ name }) => [name, `${memory.get(name)?.bundle}`]));
}
