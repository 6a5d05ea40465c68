import { dirname, resolve } from "node:path";
import type { Metafile } from "esbuild";
import {
  findPackage,
  type Installed,
  isOptionalFor,
  manifestAbove,
  manifestIn,
  packageHolding,
  packageNameOf,
} from "./installed.ts";
import { SHIPPED } from "./plan.ts";
import { spelledUnder, withPartials } from "./spelled.ts";
import { isCogsOwn, LOADS_BY_NAME, type Survey } from "./survey.ts";
import type { Root } from "./tree.ts";

/** What one function's compiled code counts on finding around it. */
export interface Needs {
  /** By their place in the bundle. */
  files: Map<string, string>;
  packages: Root[];
  /** The packages in `external` that it imports, and their folders if they are installed. */
  external: Map<string, Installed | undefined>;
  /** Its source files. */
  modules: string[];
  /** Whether it imports anything but Cog, zod and Node's own. */
  hasImports: boolean;
  /** Of the sources that are bundled. */
  codeBytes: number;
}

/** The namespace of the modules that stand for a package in `external`. */
export const OPTIONAL = "optional";

const LITERAL =
  /(\bfrom\s*|\bimport\s*\(?\s*|\btarget\s*:\s*|[rR]equire\w*\(\s*)?["'`]((?:@[\w.-]+\/)?\w[\w.-]*)[\w./-]*["'`]/g;

/** Packages that a module names for another to load, as pino loads its transports. */
function namedIn(file: string, text: string, loaders: readonly Root[]): Installed[] {
  const { dependencies = {} } = manifestAbove(dirname(file));
  const loadsByName = text.includes("createRequire") || LOADS_BY_NAME.test(text);
  if (loaders.length === 0 && !loadsByName) return [];
  const literals = [...text.matchAll(LITERAL)];
  // With `import Stripe from "stripe"`, the same word elsewhere is most likely the name of a secret or a function.
  const imported = new Set(literals.flatMap(([, lead, name]) => (lead?.startsWith("from") ? name : [])));
  return literals.flatMap(([, lead = "", name = ""]) => {
    const isBundled = /^(from|import)/.test(lead) || (lead.startsWith("require(") && !text.includes("createRequire"));
    const isPlugin = loaders.some((loader) => name.startsWith(`${loader.name}-`));
    const isMeant = lead !== "" || isPlugin || (Object.hasOwn(dependencies, name) && !imported.has(name));
    return (!isBundled && isMeant && !/^(node|cog-workflows)$/.test(name) && findPackage(name, dirname(file))) || [];
  });
}

export const rootOf = (installed: Installed, isOptional = false): Root => ({
  ...installed,
  place: `node_modules/${installed.name}`,
  isOptional,
});

/** `entry` is the function's key among the inputs of the last compilation. */
export function needsOf(entry: string, { inputs }: Metafile, survey: Survey): Needs {
  const needs: Needs = {
    files: new Map(),
    packages: [],
    external: new Map(),
    modules: [],
    hasImports: false,
    codeBytes: 0,
  };
  const reached = new Set([entry]);
  for (const key of reached) {
    const file = resolve(survey.dir, key);
    const holder = packageHolding(file);
    if (isCogsOwn(file) || holder?.name === "zod") continue;
    needs.hasImports ||= key !== entry;
    needs.codeBytes += inputs[key]?.bytes ?? 0;
    if (survey.modules.has(file)) needs.modules.push(file);
    for (const { path, external } of inputs[key]?.imports ?? []) {
      const shipped = path.replace(`${SHIPPED}:`, "");
      const whole = [...survey.plan.whole].find(([, { place }]) => shipped.startsWith(`./${place}/`));
      if (whole) {
        const [dir, { name, place }] = whole;
        const isOptional = holder !== undefined && isOptionalFor(manifestIn(holder.dir), name);
        needs.packages.push({ name, dir, place, isOptional });
      } else if (path.startsWith(`${OPTIONAL}:`)) {
        const name = packageNameOf(path.slice(OPTIONAL.length + 1));
        needs.external.set(name, findPackage(name, dirname(file)));
      } else if (!external) reached.add(path);
    }
  }

  const loaders = [...needs.packages, ...[...needs.external.values()].flatMap((one) => (one ? rootOf(one) : []))];
  const sources = needs.modules.map((file) => survey.modules.get(file)?.text).join("\n");
  for (const file of needs.modules) {
    const { text = "", beside } = survey.modules.get(file) ?? {};
    const spelled = beside?.folders.length ? spelledUnder(beside.folders, sources) : [];
    for (const path of withPartials([...(beside?.files ?? []), ...spelled]))
      needs.files.set(`${beside?.placeOf(path)}`, path);
    needs.packages.push(...[...(beside?.packages ?? []), ...namedIn(file, text, loaders)].map((one) => rootOf(one)));
  }
  needs.hasImports ||= needs.packages.length + needs.external.size > 0;
  return needs;
}
