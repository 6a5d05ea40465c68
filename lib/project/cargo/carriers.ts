import type { Findings } from "../inspect.ts";
import { readInclude } from "./include.ts";
import { type Needs, rootOf } from "./needs.ts";
import type { Carrier } from "./shipment.ts";
import type { Survey } from "./survey.ts";
import { unshippedWarning } from "./unshipped.ts";
import { foreignBinaries, isShipped, unshippedImports, warningsOf } from "./warnings.ts";

export interface Carriers {
  functions: Carrier[];
  faults: string[];
  warnings: string[];
  /** The files and folders whose change would change a bundle. */
  sources: string[];
}

const COGS_OWN = /^((index|function(-\d+)?|(cog|chunk|shared)-[\w-]+)\.mjs(\.map)?|cog-dashboard\/.*)$/;
const UNFIT: [RegExp, string][] = [
  [COGS_OWN, "a file of Cog's has that name in the bundle. Rename or move it"],
  [/^\.\.\//, "it is outside the project. Read it beside the code, with import.meta.dirname"],
  [/(^|\/)\.env(\.(?!example$|sample$)[^/]+)?$/, "it holds secrets. List those in secretVariables of cdk.json"],
];
const REFINES = /\.(refine|superRefine|transform|check|custom|preprocess)\(/;

/** Joins what compiling found that each function needs with what its options, once loaded, add. */
export function carriersOf(
  { functions, unshipped }: Pick<Findings, "functions" | "unshipped">,
  traced: ReadonlyMap<string, Needs>,
  survey: Survey,
  externalOf: (name: string) => string[],
): Carriers {
  const all: Carriers = { functions: [], faults: [], warnings: [], sources: [] };
  for (const { file, summary } of functions) {
    const found = traced.get(file);
    if (!found) continue;
    const included = readInclude(survey.dir, summary.include ?? []);
    const needs: Needs = {
      ...found,
      files: new Map([...found.files, ...included.files]),
      packages: [...found.packages, ...included.packages.map((one) => rootOf(one))],
    };
    const mayRefine = needs.modules.some((module) => REFINES.test(survey.modules.get(module)?.text ?? ""));
    all.functions.push({ file, summary, needs, external: externalOf(summary.name), mayRefine });
    all.faults.push(
      ...included.idle.map(
        (glob) => `${file}: include: ${JSON.stringify(glob)} matches no file, from the project's root`,
      ),
      ...needs.files
        .keys()
        .flatMap((place) =>
          UNFIT.flatMap(([form, why]) => (form.test(place) ? `${file}: ${place} cannot be shipped, since ${why}` : [])),
        ),
    );
    const missed = unshipped[file]?.filter(
      (path) => !path.includes("node_modules") && !isShipped(path, needs.files.keys()),
    );
    all.warnings.push(
      ...warningsOf(needs, survey),
      ...[...foreignBinaries(needs), ...unshippedImports(included.files, needs, survey.dir)].map(
        (warning) => `${file}: ${warning}`,
      ),
      ...(missed ?? []).map((path) => `${file}: ${unshippedWarning(path)}`),
    );
    all.sources.push(...needs.files.values(), ...included.folders);
  }
  return { ...all, warnings: [...new Set(all.warnings)] };
}
