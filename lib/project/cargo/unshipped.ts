// Each local Lambda loads this as it starts, so it imports nothing of Cog's.
import fs from "node:fs";
import Module from "node:module";
import { isAbsolute, join, relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

type Call = (...parts: unknown[]) => unknown;

const READERS = ["readFile", "readdir", "open", "opendir", "stat", "access", "exists", "copyFile", "createReadStream"];
const { existsSync, lstatSync, readdirSync, realpathSync } = fs;

export function unshippedWarning(path: string): string {
  return `${path} is not shipped, so Lambda will not find it. Add it to the function's options: include: [${JSON.stringify(path)}]`;
}

/** The path from a folder to something inside it. */
function within(folder: string, path: string): string | undefined {
  const way = relative(folder, path);
  return way.split(sep)[0] === ".." || isAbsolute(way) ? undefined : way;
}

/** The packages that the bundle has links to, as Lambda has layers. */
function linkedFrom(folder: string): string[] {
  return (existsSync(folder) ? readdirSync(folder) : []).flatMap((name) => {
    const path = join(folder, name);
    if (lstatSync(path).isSymbolicLink()) return existsSync(path) ? realpathSync(path) : [];
    return name.startsWith("@") ? linkedFrom(path) : [];
  });
}

/** Node looks for a package in each folder above the importer's, and a bundle lies beneath the project's. */
export function hidePackagesAbove(bundle: string): void {
  const home = realpathSync(bundle);
  const allowed = [home, ...linkedFrom(join(home, "node_modules"))];
  const check = (name: string, importer: string | undefined, found: string, code: string): void => {
    const isByName = !/^(\.|\/|#|\w+:)/.test(name) && isAbsolute(found);
    if (!isByName || !importer || within(home, importer) === undefined) return;
    if (allowed.some((folder) => within(folder, found) !== undefined)) return;
    const packageName = name.split("/", name.startsWith("@") ? 2 : 1).join("/");
    const cure = `It is loaded by a name that Cog could not trace. Add include: ["node_modules/${packageName}"] to the function's options`;
    throw Object.assign(new Error(`Cannot find module '${name}' in the bundle. ${cure}`), { code });
  };

  // The public hook misses require.resolve, and Node 22.13 has none.
  const loader = Module as unknown as { _resolveFilename: Call };
  const resolveFilename = loader._resolveFilename;
  loader._resolveFilename = function (name, parent, ...rest) {
    const found = String(resolveFilename.call(this, name, parent, ...rest));
    check(String(name), Object(parent).filename, found, "MODULE_NOT_FOUND");
    return found;
  };
  const pathOf = (url = ""): string => (url.startsWith("file:") ? fileURLToPath(url) : "");
  Module.registerHooks?.({
    resolve(name, context, next) {
      const found = next(name, context);
      check(name, pathOf(context.parentURL), pathOf(found.url), "ERR_MODULE_NOT_FOUND");
      return found;
    },
  });
}

interface Watch {
  bundle: string;
  project: string;
  /** Gets the path from the project's root, once for each file. */
  onUnshipped(path: string): void;
  /** Reads the project's file where the bundle has none: `include` is not known until a function has loaded. */
  lends?: boolean;
}

/** Tells of each file of the project that is read, by the working directory or beside the code, and is not shipped. */
export function watchReads({ bundle, project, onUnshipped, lends }: Watch): void {
  const [home, root] = [realpathSync(bundle), realpathSync(project)];
  const told = new Set<string>();
  const inspect = (given: unknown): unknown => {
    const isUrl = given instanceof URL && given.protocol === "file:";
    const path = isUrl ? fileURLToPath(given) : typeof given === "string" ? resolve(given) : undefined;
    const inBundle = path && within(home, path);
    const way = inBundle ?? (path && within(root, path));
    // Node's loader reads packages this way too, and dotenv does without its file.
    if (!way || /(^|[\\/])(\.env|\.cog[\\/])/.test(way) || (way.includes("node_modules") && given === path))
      return given;
    if (existsSync(join(home, way)) || !existsSync(join(root, way))) return given;
    if (!told.has(way)) {
      told.add(way);
      onUnshipped(way.replaceAll(sep, "/"));
    }
    return lends && inBundle ? join(root, way) : given;
  };
  for (const api of [fs, fs.promises] as unknown as Record<string, Call | undefined>[]) {
    for (const name of READERS.flatMap((reader) => [reader, `${reader}Sync`])) {
      const original = api[name];
      if (!original) continue;
      const apply = (call: Call, self: unknown, [path, ...rest]: unknown[]): unknown => {
        const isWrite = /^open(Sync)?$/.test(name) && (typeof rest[0] === "number" || /^[wa]/.test(`${rest[0]}`));
        return Reflect.apply(call, self, [isWrite ? path : inspect(path), ...rest]);
      };
      api[name] = new Proxy(original, { apply });
    }
  }
  Module.syncBuiltinESMExports();
}
