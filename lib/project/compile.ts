import { basename, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { type BuildFailure, type BuildOptions, type BuildResult, build, type Message, type Plugin } from "esbuild";
import { standIn } from "./cargo/absent.ts";
import { type Needs, needsOf, OPTIONAL } from "./cargo/needs.ts";
import { isExternal, optionsOf, type Plan } from "./cargo/plan.ts";
import { Survey } from "./cargo/survey.ts";
import { restoreClassNames } from "./class-names.ts";
import { LAMBDA_OPTIONS } from "./esbuild-options.ts";
import { ProjectFaults } from "./faults.ts";
import type { FunctionSource } from "./find.ts";
import { type Files, filesOf } from "./folder.ts";
import { ownModule, packagesFolder } from "./package.ts";

export interface Compilation {
  dir: string;
  /** Relative to `dir`. */
  files: readonly FunctionSource[];
  external: readonly string[];
  /** Stack traces name files by their place on this machine. Only source maps differ for it. */
  localPaths?: boolean;
}

export interface Compiled {
  files: Files;
  /** By the function's source file. */
  moduleOf: Map<string, string>;
  entries: readonly FunctionSource[];
  needs: Map<string, Needs>;
  survey: Survey;
  sources: string[];
}

function describe({ location, text }: Message): string {
  const advice = text.includes('".node" files')
    ? ". Load it with createRequire(import.meta.url), or make it a package"
    : "";
  return `${location ? `${location.file}:${location.line}:${location.column + 1} ` : ""}${text}${advice}`;
}

function faultsOf(error: unknown, dir: string): unknown {
  const { errors } = error as Partial<BuildFailure>;
  const places = errors?.flatMap(({ location }) => (location ? resolve(dir, location.file) : []));
  return errors ? new ProjectFaults(errors.map(describe), places) : error;
}

const JOINED = "joined";

/** One module for a function and the files beside it. They may export the same name. */
function joinedFiles(dir: string, files: readonly FunctionSource[]): Plugin[] {
  const setup: Plugin["setup"] = (plugin) => {
    plugin.onResolve({ filter: /^joined:/ }, ({ path }) => ({
      path: path.slice(JOINED.length + 1),
      namespace: JOINED,
    }));
    plugin.onLoad({ filter: /./, namespace: JOINED }, ({ path }) => {
      const parts = [path, ...(files.find(({ file }) => file === path)?.beside ?? [])];
      const imports = parts.map((part, at) => `import * as part${at} from ${JSON.stringify(`./${part}`)};`);
      const contents = `${imports.join("")} export default [${parts.map((_, at) => `part${at}`)}].flatMap(Object.values);`;
      return { contents, resolveDir: dir };
    });
  };
  return files.some(({ beside }) => beside.length > 0) ? [{ name: "joined-files", setup }] : [];
}

function compile(
  { dir, files, external, localPaths }: Compilation,
  plan: Plan,
  options: BuildOptions,
): Promise<BuildResult> {
  const planned = optionsOf(plan, external);
  return build({
    ...LAMBDA_OPTIONS,
    entryPoints: files.map(({ file, beside }, at) => ({
      in: beside.length > 0 ? `${JOINED}:${file}` : `./${file}`,
      out: `function-${at}`,
    })),
    absWorkingDir: dir,
    // Nothing is written here. It makes the source maps' paths relative to the project.
    outdir: dir,
    // The Cog that builds the engine also defines the functions: the source in a checkout, else the package.
    alias: { "cog-workflows/client": ownModule("client/index"), "cog-workflows": ownModule("index") },
    // So a folder with nothing installed can still import zod.
    nodePaths: [packagesFolder()],
    // Names stay: they show in errors, and some libraries read them.
    minifyWhitespace: true,
    minifySyntax: true,
    sourcesContent: false,
    sourceRoot: localPaths ? pathToFileURL(join(dir, "/")).href : undefined,
    ...planned,
    ...options,
    plugins: [...joinedFiles(dir, files), ...(options.plugins ?? []), ...planned.plugins],
  });
}

/** The modules and their source maps, by name. */
function textsOf({ outputFiles = [] }: BuildResult): Map<string, string> {
  const texts = new Map(outputFiles.map(({ path, text }) => [basename(path), text]));
  for (const [name, text] of texts) {
    const given = texts.get(`${name}.map`);
    if (given === undefined || !name.endsWith(".mjs")) continue;
    const [code, map] = restoreClassNames(text, given);
    texts.set(name, code).set(`${name}.map`, map);
  }
  return texts;
}

/** The api Lambda loads a function for its schema, without the worker's layers. So there, a package may be missing. */
function optionalPackages(names: readonly string[]): Plugin {
  return {
    name: "optional-packages",
    setup(plugin) {
      plugin.onResolve({ filter: /^[^./]/ }, ({ path, namespace }) => {
        if (!isExternal(names, path)) return undefined;
        return namespace === OPTIONAL ? { path, external: true } : { path, namespace: OPTIONAL };
      });
      plugin.onLoad({ filter: /./, namespace: OPTIONAL }, ({ path }) => ({
        contents: `try { module.exports = require(${JSON.stringify(path)}); } catch (cause) { module.exports = ${standIn(path, "{ cause }")}; }`,
      }));
    },
  };
}

/**
 * One module a function, sharing what they have in common: for the api Lambda, and to read the functions. It is
 * compiled again for as long as that shows something which bundling would break.
 */
export async function compileTogether(
  compilation: Compilation,
  survey = new Survey(compilation.dir),
): Promise<Compiled> {
  const { dir, files, external } = compilation;
  let result: BuildResult;
  try {
    result = await compile(compilation, survey.plan, {
      splitting: true,
      chunkNames: "shared-[hash]",
      sourcemap: "linked",
      metafile: true,
      plugins: external.length > 0 ? [optionalPackages(external)] : [],
    });
  } catch (error) {
    if (survey.blame(Object(error).errors ?? [])) return compileTogether(compilation, survey);
    throw faultsOf(error, dir);
  }
  const { metafile = { inputs: {}, outputs: {} } } = result;
  if (await survey.read(metafile)) return compileTogether(compilation, survey);
  const moduleOf = new Map(files.map(({ file }, at) => [file, `function-${at}.mjs`]));
  const entryOf = (module: string): string => `${metafile.outputs[module]?.entryPoint}`;
  return {
    files: filesOf(textsOf(result)),
    moduleOf,
    entries: files,
    needs: new Map([...moduleOf].map(([file, module]) => [file, needsOf(entryOf(module), metafile, survey)])),
    survey,
    sources: Object.keys(metafile.inputs).map((path) => resolve(dir, path)),
  };
}

/** For each file a `function.mjs`, which no other function's change can touch. */
export async function compileApart(compilation: Compilation, plan: Plan): Promise<Files[]> {
  const options: BuildOptions = { sourcemap: "external", external: [...compilation.external] };
  const result = await compile(compilation, plan, options).catch((error: unknown) => {
    throw faultsOf(error, compilation.dir);
  });
  const texts = textsOf(result);
  return compilation.files.map((_, at) =>
    filesOf([
      ["function.mjs", `${texts.get(`function-${at}.mjs`)}//# sourceMappingURL=function.mjs.map\n`],
      ["function.mjs.map", `${texts.get(`function-${at}.mjs.map`)}`],
    ]),
  );
}
