import { spawnSync } from "node:child_process";
import type { FunctionSummary } from "../rules/catalog.ts";
import type { WorkflowSpec } from "../rules/workflow.ts";
import { bundleApi, bundleOwn, bundleWorkers } from "./bundles.ts";
import { ProjectFaults } from "./faults.ts";
import { ownModule } from "./package.ts";
import { type Project, type ReadOptions, readProject } from "./read.ts";
import { tryAlone } from "./trial.ts";

export type BuildOptions = Pick<ReadOptions, "dir" | "outDir" | "environment" | "external" | "layered" | "given">;

export interface Build {
  functions: FunctionSummary[];
  workflows: WorkflowSpec[];
  warnings: string[];
  apiVariables: Project["apiVariables"];
  /** By function: why it cannot run unless it is given a layer. */
  lacking: Record<string, string>;
  /** Self-contained folders, each with an `index.mjs` that exports `handler`. */
  bundles: { api: string; clock: string; sync: string; workers: Record<string, string> };
}

export type BuildReply = { build: Build } | { faults: readonly string[] };

function refuseUnfit({ shipment }: Project, trials: string[]): void {
  if (shipment.faults.size + trials.length > 0) throw new ProjectFaults([...shipment.faults, ...trials]);
}

/** Finds the faults that `buildProject` would, without making the bundles. */
export async function checkProject(options: ReadOptions): Promise<Project> {
  const project = await readProject(options);
  const { functions, compiled, shipment, warnings } = project;
  const [trials] = await Promise.all([
    tryAlone(project),
    shipment.forApi(functions, compiled.files),
    ...functions.map((carrier) => shipment.forWorker(carrier)),
  ]);
  refuseUnfit(project, trials);
  // Only a stack knows of layers.
  const lacking = Object.values(shipment.lacking).map((why) => `${why}. It needs a layer`);
  return { ...project, warnings: [...warnings, ...lacking] };
}

/** Everything that a deploy needs of a project. Throws `ProjectFaults` with all that is wrong. */
export async function buildProject(options: BuildOptions): Promise<Build> {
  const reading = readProject(options);
  const [project, trials, api, clock, sync, workers] = await Promise.all([
    reading,
    reading.then(tryAlone),
    bundleApi(reading, options.outDir),
    bundleOwn("clock", options.outDir),
    bundleOwn("sync", options.outDir),
    bundleWorkers(reading, options),
  ]);
  refuseUnfit(project, trials);
  const { functions, workflows, warnings, apiVariables, shipment } = project;
  return {
    lacking: shipment.lacking,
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
