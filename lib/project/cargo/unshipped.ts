// Each local Lambda loads this as it starts, so it imports nothing of Cog's.
import fs from "node:fs";
import Module from "node:module";
import { isAbsolute, join, relative, resolve, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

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

interface Watch {
  bundle: string;
  project: string;
  /** Gets the path from the project's root. */
  onUnshipped(path: string): void;
  /** Takes from the project what the bundle lacks: `include` is not known until a function has loaded. */
  lends?: boolean;
  /** Else dotenv would give a file, and each one loaded after it, variables that no deployed Lambda has. */
  hidesDotEnv?: boolean;
}

/** Node looks for a package in each folder above the importer's, and a bundle lies beneath the project's. */
function hidePackagesAbove({ bundle, project, onUnshipped, lends }: Watch): void {
  const [home, root] = [realpathSync(bundle), realpathSync(project)];
  const lender = join(root, "package.json");
  const allowed = [home, ...linkedFrom(join(home, "node_modules"))];
  const pathOf = (url = ""): string => (url.startsWith("file:") ? fileURLToPath(url) : url);

  function confine<Found extends string | { url: string }>(
    { name, importer = "", code }: { name: string; importer?: string; code: string },
    find: () => Found,
    borrow: () => Found,
  ): Found {
    if (/^(\.|\/|#|\w+:)/.test(name) || !isAbsolute(importer) || within(home, importer) === undefined) return find();
    const place = `node_modules/${name.split("/", name.startsWith("@") ? 2 : 1).join("/")}`;
    if (lends && root !== home && !Module.isBuiltin(name) && existsSync(join(root, place))) {
      try {
        return confined();
      } catch {
        onUnshipped(place);
        return borrow();
      }
    }
    return confined();

    function confined(): Found {
      const found = find();
      const path = typeof found === "string" ? found : pathOf(found.url);
      if (!isAbsolute(path) || allowed.some((folder) => within(folder, path) !== undefined)) return found;
      const cure = `It is loaded by a name that Cog could not trace. Add include: ["${place}"] to the function's options`;
      throw Object.assign(new Error(`Cannot find module '${name}' in the bundle. ${cure}`), { code });
    }
  }

  // The public hook misses require.resolve, and Node 22.13 has none.
  const loader = Module as unknown as { _resolveFilename: Call };
  const resolveFilename = loader._resolveFilename;
  loader._resolveFilename = function (name, parent, ...rest) {
    return confine(
      { name: String(name), importer: Object(parent).filename ?? undefined, code: "MODULE_NOT_FOUND" },
      () => String(resolveFilename.call(this, name, parent, ...rest)),
      () => Module.createRequire(lender).resolve(String(name)),
    );
  };
  Module.registerHooks?.({
    resolve: (name, context, next) =>
      confine(
        { name, importer: pathOf(context.parentURL), code: "ERR_MODULE_NOT_FOUND" },
        () => next(name, context),
        () => next(name, { ...context, parentURL: pathToFileURL(lender).href }),
      ),
  });
}

/** Tells of each file of the project that is read, by the working directory or beside the code, and is not shipped. */
function watchReads({ bundle, project, onUnshipped, lends, hidesDotEnv }: Watch): void {
  const [home, root] = [realpathSync(bundle), realpathSync(project)];
  const inspect = (given: unknown): unknown => {
    const isUrl = given instanceof URL && given.protocol === "file:";
    const path = isUrl ? fileURLToPath(given) : typeof given === "string" ? resolve(given) : undefined;
    const inBundle = path && within(home, path);
    const way = inBundle ?? (path && within(root, path));
    if (hidesDotEnv && way && /(^|[\\/])\.env(\.[^\\/]+)?$/.test(way)) return join(home, way);
    // Node's loader reads packages this way too, and dotenv does without its file.
    if (!way || /(^|[\\/])(\.env|\.cog[\\/])/.test(way) || (way.includes("node_modules") && given === path))
      return given;
    if (existsSync(join(home, way)) || !existsSync(join(root, way))) return given;
    onUnshipped(way.replaceAll(sep, "/"));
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
  process.loadEnvFile = new Proxy(process.loadEnvFile, {
    apply: (load, self, [path = ".env"]: unknown[]) => Reflect.apply(load, self, [inspect(path)]),
  });
  Module.syncBuiltinESMExports();
}

/** Lets this process's code have what a Lambda would, and tells when it takes more. */
export function keepToBundle(watch: Watch): void {
  hidePackagesAbove(watch);
  watchReads(watch);
}
