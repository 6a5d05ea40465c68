import { spawnSync } from "node:child_process";
import type { FunctionSummary } from "../rules/catalog.ts";
import type { WorkflowSpec } from "../rules/workflow.ts";
import { bundleApi, bundleOwn, bundleWorkers } from "./bundles.ts";
import { ProjectFaults } from "./faults.ts";
import { ownModule } from "./package.ts";
import { type Project, type ReadOptions, readProject } from "./read.ts";

export type BuildOptions = Pick<ReadOptions, "dir" | "outDir" | "environment" | "external" | "given">;

export interface Build {
  functions: FunctionSummary[];
  workflows: WorkflowSpec[];
  warnings: string[];
  apiVariables: Project["apiVariables"];
  /** Self-contained folders, each with an `index.mjs` that exports `handler`. */
  bundles: { api: string; clock: string; sync: string; workers: Record<string, string> };
}

export type BuildReply = { build: Build } | { faults: readonly string[] };

/** Everything that a deploy needs of a project. Throws `ProjectFaults` with all that is wrong. */
export async function buildProject(options: BuildOptions): Promise<Build> {
  const reading = readProject(options);
  const [{ functions, workflows, warnings, apiVariables }, api, clock, sync, workers] = await Promise.all([
    reading,
    bundleApi(reading, options.outDir),
    bundleOwn("clock", options.outDir),
    bundleOwn("sync", options.outDir),
    bundleWorkers(reading, options),
  ]);
  return {
    functions: functions.map(({ summary }) => summary),
    workflows,
    warnings,
    apiVariables,
    bundles: { api, clock, sync, workers },
  };
}

/** The same for a CDK constructor, which cannot await. */
export function buildProjectSync(options: BuildOptions): Build {
  const { stdout, stderr, status, error } = spawnSync(process.execPath, [ownModule("project/build-main")], {
    input: JSON.stringify(options),
    encoding: "utf8",
    maxBuffer: Number.POSITIVE_INFINITY,
  });
  if (error || status !== 0) throw new Error(`The project could not be built: ${error?.message ?? stderr}`);
  const reply: BuildReply = JSON.parse(stdout);
  if ("build" in reply) return reply.build;
  // Nothing catches this in a CDK app. Node would print each field of the error and, but for its marker, this line.
  const faults = new ProjectFaults(reply.faults);
  for (const field of Object.keys(faults)) Object.defineProperty(faults, field, { enumerable: false });
  throw faults; // node-do-not-add-exception-line
}
