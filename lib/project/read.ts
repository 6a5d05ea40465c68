import { statSync } from "node:fs";
import { join, resolve } from "node:path";
import { compileTogether } from "./compile.ts";
import { environmentOf, LOCAL, readEnvironments, readExternal } from "./environments.ts";
import { ProjectFaults } from "./faults.ts";
import { findFunctionFiles } from "./find.ts";
import { type Files, writeFolder } from "./folder.ts";
import { type Loaded, loadFunctions } from "./load-functions.ts";
import { type GivenVariables, LoadVariables } from "./load-variables.ts";

export interface ReadOptions {
  dir: string;
  outDir: string;
  /** Whose workflows to keep. Without one, all are kept. */
  environment: string | undefined;
  /** In place of the project's schedule.json. */
  scheduleFile?: string;
  /** By function: packages that stay out of its bundle. */
  external?: Record<string, string[]>;
  /** What the functions see as they load in local mode. Without it they see what their Lambdas will have. */
  variables?: NodeJS.ProcessEnv;
  given?: GivenVariables;
}

export interface Project extends Omit<Loaded, "faults"> {
  /** The compiled functions, the module of each source file among them, and the folder that they were read in. */
  compiled: { files: Files; moduleOf: Map<string, string>; folder: string };
  /** Every file that went into them. */
  sources: string[];
}

/** Finds a project's functions and workflows, for the stack, local mode and `cog validate` alike. */
export async function readProject(options: ReadOptions): Promise<Project> {
  const { environment, scheduleFile } = options;
  const dir = resolve(options.dir);
  if (!statSync(dir, { throwIfNoEntry: false })?.isDirectory()) throw new ProjectFaults([`${dir}: no such folder`]);
  const environments = readEnvironments(dir);
  const given = options.given ?? environmentOf(environments, environment ?? LOCAL);
  const variables = new LoadVariables(dir, environment ?? LOCAL, given, options.variables);
  const files = findFunctionFiles(dir);
  const external = [...readExternal(dir), ...Object.values(options.external ?? {}).flat()];

  const compiling = compileTogether({ dir, files, external, localPaths: environment === LOCAL }).then((compiled) => ({
    ...compiled,
    moduleOf: new Map(files.map((file, at) => [file, `${compiled.modules[at]}`])),
    folder: writeFolder(resolve(options.outDir), "functions", [compiled.files]),
  }));
  const question = compiling.then(({ moduleOf, folder }) => ({
    modules: [...moduleOf].map(([file, module]) => ({ file, path: join(folder, module) })),
    scheduleFile: resolve(scheduleFile ?? join(dir, "schedule.json")),
    scheduleName: scheduleFile ?? "schedule.json",
    environment,
    environments: [...new Set([...Object.keys(environments), LOCAL, environment ?? LOCAL])],
  }));
  const { faults, ...findings } = await loadFunctions(question, dir, variables, given);
  const { sources, ...compiled } = await compiling;
  if (faults.length > 0) throw new ProjectFaults(faults, sources);
  return { ...findings, compiled, sources };
}
