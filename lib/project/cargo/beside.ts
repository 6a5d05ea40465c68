import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, extname, isAbsolute, join, parse, relative, resolve, sep } from "node:path";
import { transform } from "esbuild";
import { filesUnder, findPackage, type Installed, packageNameOf } from "./installed.ts";
import { CODE, filesFitting, foldersAbove, globbedIn } from "./spelled.ts";

/** What a module reaches by its own place on the disk, which bundling would lose. */
export interface Beside {
  files: string[];
  packages: Installed[];
  /** Files that it names, and that are not there. */
  missing: string[];
  /** Folders that it may hand to other code, as with `export const ROOT = join(import.meta.dirname, "..")`. */
  folders: string[];
  /** It asks its place only to run there again, as a thread or a process. */
  startsItself: boolean;
}

const TYPED = /\.([cm]?ts|[jt]sx)$/;
const SECRETS = /^\.env(\.|$)/;
/** How nft writes the part of a path that is known only at run time. */
const WILDCARD = "\x1a";
const FILE_NAME = /["'`](\.\.?\/[^"'`$\n]{1,200}|\w[\w ./-]{0,200}\.\w+)(?=["'`])/g;
const COMPUTED_URL = /new URL\(\s*[^\s"'`]/;
/** A path that ends at a folder above, which nft leaves alone. */
const CLIMBS = /["'`/]\.\.\/?(["'`]|\$\{)|dirname\((\w+\.)?dirname\(|dirname\((__|import\.meta\.)dirname/;
/** A path that is glued together, and so keeps its `..`. */
const PASSES_THROUGH = /(\}|\+["'`])\/?\.\.["'`/]/;

/** As JavaScript with no comments, which is what nft and a search for calls can read. */
export async function plainCode(path: string, text: string): Promise<string> {
  const loader = /\.[cm]?ts$/.test(path) ? "ts" : TYPED.test(path) ? "tsx" : "js";
  const tsconfigRaw = { compilerOptions: { experimentalDecorators: true } };
  const options = { loader, tsconfigRaw, target: "node22", minifyWhitespace: true, legalComments: "none" } as const;
  return transform(text, options).then(
    ({ code }) => code,
    () => text,
  );
}

/** For a name that is known only at run time: whatever is not code. The project's root holds too much else. */
function neighboursOf(module: string, dir: string): string[] {
  const folder = dirname(module);
  if (join(dir, sep).startsWith(join(folder, sep))) return [];
  const isSkipped = (name: string): boolean => name.startsWith(".") || name === "node_modules" || CODE.test(name);
  return filesUnder(folder, isSkipped).map(([, { from }]) => from);
}

/** Files that a module spells out, as it does for a reader that nft cannot follow: a wrapper, or another `require`. */
function spelledIn(code: string, module: string, bundled: ReadonlySet<string>): string[] {
  const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();
  return [...code.matchAll(FILE_NAME)].flatMap(([, name = ""]) => {
    const path = resolve(dirname(module), name);
    const found = [path, ...(name.startsWith(".") ? [`${path}.js`, `${path}.json`] : [])].find(isFile);
    return found && found !== module && !bundled.has(name) && !SECRETS.test(basename(found)) ? found : [];
  });
}

/** `bundled` are the module's imports that esbuild has taken care of. */
export async function traceBeside(module: string, dir: string, bundled: ReadonlySet<string>): Promise<Beside> {
  // It takes a tenth of a second to load, and most projects never need it.
  const nft = await import("@vercel/nft");
  const base = parse(module).root;
  const code = await plainCode(module, readFileSync(module, "utf8"));
  const packages: Installed[] = [];
  const named = new Set<string>();
  const globbed = globbedIn(code, dirname(module)).filter((path) => path !== module);
  const spelled = [...spelledIn(code, module, bundled), ...globbed];
  const { fileList, reasons } = await nft.nodeFileTrace([module, ...spelled.filter((path) => CODE.test(path))], {
    base,
    // What is read through the working directory is shipped only by `include`: dotenv reads .env that way.
    processCwd: join(base, "cog-no-such-folder"),
    mixedModules: true,
    readlink: async () => null,
    readFile: async (path) => {
      if (path === module) return code;
      if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return null;
      return TYPED.test(path) ? plainCode(path, readFileSync(path, "utf8")) : readFileSync(path);
    },
    stat: async (path) => {
      const stats = existsSync(path) ? statSync(path) : null;
      if (!stats) named.add(path);
      return stats;
    },
    ignore: (path) => {
      named.add(resolve(base, path));
      // A path such as /etc/ssl/cert.pem is the machine's, and Lambda has its own.
      const [top = ""] = path.split(sep);
      return SECRETS.test(basename(path)) || !module.startsWith(join(base, top, sep));
    },
    resolve: async (specifier, parent, job, isRequire) => {
      if (parent === module && bundled.has(specifier)) return [];
      if (specifier.startsWith(".") || specifier.startsWith("#") || isAbsolute(specifier))
        return nft.resolve(specifier, parent, job, isRequire);
      const found = findPackage(packageNameOf(specifier), dirname(parent));
      if (found) packages.push(found);
      return [];
    },
  });

  const traced = [...fileList].filter((path) => {
    const { type = [], parents = [] } = reasons.get(path) ?? {};
    // A package.json that only says how to read the module itself is of no use once that is bundled.
    const isForModule = type.join() === "resolve" && [...parents].every((one) => resolve(base, one) === module);
    return resolve(base, path) !== module && !isForModule;
  });
  const folder = dirname(module);
  const readsAny =
    named.has(join(folder, WILDCARD)) ||
    COMPUTED_URL.test(code.match(/(?<!Worker\()new URL\([^;]{0,80}?import\.meta\.url/g)?.join() ?? "") ||
    (traced.length === 0 && (named.has(folder) || named.has(join(folder, sep))));
  const isSpelled = (path: string): boolean => /^\.\w+$/.test(extname(path)) && code.includes(basename(path));
  const above = foldersAbove(module, dir);
  const absent = [...named].filter((path) => path.startsWith(join(dir, sep)) && !existsSync(path));
  const fitting = new Map(absent.map((path) => [path, filesFitting(dir, relative(dir, path))]));
  const files = [
    ...spelled,
    ...[...fitting.values()].flat(),
    ...traced.map((path) => resolve(base, path)),
    ...(readsAny ? neighboursOf(module, dir) : []),
    // The way up leads through the module's folder, and a bundle has no empty one.
    ...(PASSES_THROUGH.test(code) ? [module] : []),
  ];
  return {
    files,
    startsItself: /(new |\.)Worker\(|fork\(/.test(code) && files.length === 0 && !CLIMBS.test(code),
    folders: CLIMBS.test(code) || above.length === 1 ? above : [],
    packages,
    missing: absent.filter(
      (path) => fitting.get(path)?.length === 0 && isSpelled(path) && !/package\.json$|\.env/.test(path),
    ),
  };
}
