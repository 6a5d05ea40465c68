import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { bundleApi, bundleOwn, bundleWorkers, type WorkerMemory } from "../project/bundles.ts";
import { type Environment, environmentOf, LOCAL, readEnvironments } from "../project/environments.ts";
import { readProject } from "../project/read.ts";
import type { FunctionSummary } from "../rules/catalog.ts";
import type { WorkflowSpec } from "../rules/workflow.ts";
import { type AwsProfile, localVariables } from "./variables.ts";

/** A version of the project that built without a fault. */
export interface Release {
  functions: FunctionSummary[];
  workflows: WorkflowSpec[];
  warnings: string[];
  bundles: { api: string; clock: string; workers: Record<string, string> };
  /** Each folder that it has in the build folder. */
  folders: string[];
  environment: Environment;
  variables: NodeJS.ProcessEnv;
  sources: string[];
}

const BUNDLE = /\.[0-9a-f]{12}$/;
const MEMORY = "memory.json";
export const LAST_SYNC = "last-sync";

/** The same bundles as a deploy's, but for the sync Lambda: the host syncs workflows itself. */
export async function buildRelease(
  dir: string,
  outDir: string,
  memory: WorkerMemory,
  profile?: AwsProfile,
): Promise<Release> {
  const variables = { ...localVariables(dir, profile), NODE_COMPILE_CACHE: join(outDir, "cache") };
  const options = { dir, outDir, environment: LOCAL, variables, isLocal: true };
  const reading = readProject(options);
  const [project, api, clock, workers] = await Promise.all([
    reading,
    bundleApi(reading, outDir),
    bundleOwn("clock", outDir),
    bundleWorkers(reading, options, memory),
  ]);
  writeFileSync(join(outDir, MEMORY), JSON.stringify([...memory]));
  return {
    functions: project.functions.map(({ summary }) => summary),
    workflows: project.workflows,
    warnings: project.warnings,
    bundles: { api, clock, workers },
    folders: [project.folder, api, clock, ...Object.values(workers)],
    environment: environmentOf(readEnvironments(dir), LOCAL),
    variables,
    sources: project.sources,
  };
}

function recall(outDir: string): WorkerMemory {
  try {
    const memory: WorkerMemory = new Map(JSON.parse(readFileSync(join(outDir, MEMORY), "utf8")));
    return new Map([...memory].filter(([, { bundle }]) => dirname(bundle) === outDir));
  } catch {
    return new Map();
  }
}

/** Empties the folder but for the last start's bundles and its sync, since those are most of a large project's start. */
export function openBuildFolder(outDir: string): WorkerMemory {
  mkdirSync(outDir, { recursive: true });
  const memory = recall(outDir);
  for (const name of readdirSync(outDir))
    if (name !== LAST_SYNC && !BUNDLE.test(name)) rmSync(join(outDir, name), { recursive: true, force: true });
  return memory;
}

/** Each save leaves a bundle behind. */
export function pruneBundles(outDir: string, inUse: readonly string[]): void {
  for (const name of readdirSync(outDir)) {
    const path = join(outDir, name);
    if (BUNDLE.test(name) && !inUse.includes(path)) rmSync(path, { recursive: true, force: true });
  }
}
