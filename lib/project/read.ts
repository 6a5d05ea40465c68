import { statSync } from "node:fs";
import { join, resolve } from "node:path";
import { carriersOf } from "./cargo/carriers.ts";
import { findPackage } from "./cargo/installed.ts";
import { Packer, together } from "./cargo/packer.ts";
import { type Carrier, Shipment } from "./cargo/shipment.ts";
import { type Compiled, compileTogether } from "./compile.ts";
import { environmentOf, LOCAL, readEnvironments, readExternal } from "./environments.ts";
import { ProjectFaults } from "./faults.ts";
import { findFunctions } from "./find.ts";
import { writeFolder } from "./folder.ts";
import type { Question } from "./inspect.ts";
import { type Loaded, loadFunctions, loadOne } from "./load-functions.ts";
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
  /** The functions that have layers, in which such packages are taken to be. */
  layered?: string[];
  /** The bundles are to run on this machine, not on Lambda. */
  isLocal?: boolean;
  /** What the functions see as they load in local mode. Without it they see what their Lambdas will have. */
  variables?: NodeJS.ProcessEnv;
  given?: GivenVariables;
}

export interface Project extends Omit<Loaded, "faults"> {
  functions: Carrier[];
  compiled: Compiled;
  shipment: Shipment;
  /** Where the compiled functions were loaded from. */
  folder: string;
  /** Every file that goes into the bundles. */
  sources: string[];
  /** Loads a function's compiled module from another folder, and gives the faults. */
  loadIn(folder: string, carrier: Carrier): Promise<string[]>;
}

/** Finds a project's functions and workflows, for the stack, local mode and `cog validate` alike. */
export async function readProject(options: ReadOptions): Promise<Project> {
  const { environment, scheduleFile } = options;
  const dir = resolve(options.dir);
  if (!statSync(dir, { throwIfNoEntry: false })?.isDirectory()) throw new ProjectFaults([`${dir}: no such folder`]);
  const environments = readEnvironments(dir);
  const given = options.given ?? environmentOf(environments, environment ?? LOCAL);
  const variables = new LoadVariables(dir, environment ?? LOCAL, given, options.variables);
  const files = findFunctions(dir);
  const always = readExternal(dir);
  const externalOf = new Map(Object.entries(options.external ?? {}));
  const external = [...always, ...[...externalOf.values()].flat()];

  const compiling = compileTogether({ dir, files, external, localPaths: environment === LOCAL }).then((compiled) => {
    const imported = [...compiled.needs.values()].flatMap((needs) => [...needs.external.values()]);
    const links = [...external.map((name) => findPackage(name, dir)), ...imported].filter((one) => one !== undefined);
    const { isLocal = false, layered = [] } = options;
    return { compiled, shipment: new Shipment(new Packer(compiled.survey), { isLocal, layered, links }) };
  });
  const questionIn = (bundle: string, modules: Iterable<[string, string]>): Question => ({
    modules: [...modules].map(([file, module]) => ({ file, path: join(bundle, module) })),
    bundle,
    scheduleFile: resolve(scheduleFile ?? join(dir, "schedule.json")),
    scheduleName: scheduleFile ?? "schedule.json",
    environment,
    isDeployed: (environment ?? LOCAL) !== LOCAL,
    environments: [...new Set([...Object.keys(environments), LOCAL, environment ?? LOCAL])],
  });
  const question = compiling.then(({ compiled: { files, needs, moduleOf }, shipment }) => {
    const cargo = shipment.forHere(together([...needs.values()]));
    return questionIn(writeFolder(resolve(options.outDir), "functions", [cargo, files]), moduleOf);
  });
  const { faults, ...loaded } = await loadFunctions(question, dir, variables, given);
  const { compiled, shipment } = await compiling;
  const found = carriersOf(loaded, compiled.needs, compiled.survey, (name) => [
    ...always,
    ...(externalOf.get(name) ?? []),
  ]);
  const sources = [...compiled.sources, ...found.sources];
  if (faults.length + found.faults.length > 0) throw new ProjectFaults([...faults, ...found.faults], sources);

  const loadIn = (folder: string, { file, summary }: Carrier): Promise<string[]> => {
    const alone = questionIn(folder, [[file, `${compiled.moduleOf.get(file)}`]]);
    return loadOne({ ...alone, scheduleFile: undefined }, summary, variables, given);
  };
  const warnings = [...new Set([...loaded.warnings, ...found.warnings])];
  const { bundle: folder } = await question;
  return { ...loaded, folder, functions: found.functions, warnings, compiled, shipment, sources, loadIn };
}
