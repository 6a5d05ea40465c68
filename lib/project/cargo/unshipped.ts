// Each local Lambda loads this as it starts, so it imports nothing of Cog's.
import childProcess from "node:child_process";
import fs from "node:fs";
import Module from "node:module";
import { tmpdir } from "node:os";
import { isAbsolute, join, relative, resolve, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

type Call = (...parts: unknown[]) => unknown;

const READERS = ["readFile", "readdir", "open", "opendir", "stat", "access", "exists", "copyFile", "createReadStream"];
/** With the place of the written path among each one's arguments. */
const WRITERS = {
  writeFile: 0,
  appendFile: 0,
  createWriteStream: 0,
  open: 0,
  mkdir: 0,
  mkdtemp: 0,
  copyFile: 1,
  cp: 1,
  rename: 1,
};
const MAX_WRITES_TOLD = 10;
const { existsSync, lstatSync, readdirSync, realpathSync } = fs;

export function unshippedWarning(path: string): string {
  return `${path} is not shipped, so Lambda will not find it. Add it to the function's options: include: [${JSON.stringify(path)}]`;
}

export function readOnlyWarning(path: string): string {
  return `${path} is written to, but Lambda's disk is read-only there. Write to os.tmpdir(), or keep the file with ctx.files`;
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
  /** The same for what is written, in the project or in the bundle. */
  onWritten(path: string): void;
  /** Takes from the project what the bundle lacks: `include` is not known until a function has loaded. */
  lends?: boolean;
  /** Else dotenv would give a file, and each one loaded after it, variables that no deployed Lambda has. */
  hidesDotEnv?: boolean;
}

/** Node looks for a package in each folder above the importer's, and a bundle lies beneath the project's. */
function hidePackagesAbove({ bundle: home, project: root, onUnshipped, lends }: Watch): void {
  const lender = join(root, "package.json");
  const allowed = [home, ...linkedFrom(join(home, "node_modules"))];
  const fileOf = (url = ""): string => (url.startsWith("file:") ? fileURLToPath(url) : url);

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
      const path = typeof found === "string" ? found : fileOf(found.url);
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
        { name, importer: fileOf(context.parentURL), code: "ERR_MODULE_NOT_FOUND" },
        () => next(name, context),
        () => next(name, { ...context, parentURL: pathToFileURL(lender).href }),
      ),
  });
}

function pathOf(given: unknown): string | undefined {
  if (given instanceof URL) return given.protocol === "file:" ? fileURLToPath(given) : undefined;
  return typeof given === "string" ? resolve(given) : undefined;
}

function opensToWrite(flags: unknown): boolean {
  return typeof flags === "number"
    ? (flags & (fs.constants.O_WRONLY | fs.constants.O_RDWR)) !== 0
    : /^[wa]|^rs?\+/.test(`${flags}`);
}

/** Passes the arguments of each form of a call of `fs` through `edit`. */
function intercept(call: string, edit: (parts: unknown[]) => unknown[]): void {
  for (const api of [fs, fs.promises] as unknown as Record<string, Call | undefined>[]) {
    for (const name of [call, `${call}Sync`]) {
      const original = api[name];
      if (original)
        api[name] = new Proxy(original, { apply: (one, self, parts) => Reflect.apply(one, self, edit(parts)) });
    }
  }
}

/** Tells of each file or folder that is written where Lambda allows none. Gives those so far, by their full paths. */
function watchWrites({ bundle: home, project: root, onWritten }: Watch): ReadonlySet<string> {
  const temporary = within(root, tmpdir()) ? tmpdir() : undefined;
  const written = new Set<string>();
  for (const [call, at] of Object.entries(WRITERS)) {
    intercept(call, (parts) => {
      const path = call !== "open" || opensToWrite(parts[1]) ? pathOf(parts[at]) : undefined;
      const way = path && (within(home, path) ?? within(root, path));
      if (!path || !way || (temporary && within(temporary, path) !== undefined)) return parts;
      // Making sure of a folder that is there writes nothing.
      if (call === "mkdir" && existsSync(join(home, way))) return parts;
      const isTold = [...written].some((earlier) => within(earlier, path) !== undefined);
      if (!isTold && written.size < MAX_WRITES_TOLD) {
        written.add(path);
        onWritten(way.replaceAll(sep, "/"));
      }
      return parts;
    });
  }
  return written;
}

/** A program reads unseen, so each word of its command that is a file's name counts as a read. */
function watchPrograms(onRead: (path: string) => void): void {
  const watch = (api: object, name: string, read: (parts: unknown[]) => { words: unknown[]; cwd?: unknown }): void => {
    const apply = (start: Call, self: unknown, parts: unknown[]): unknown => {
      const { words, cwd } = read(parts);
      const names = words.flatMap((word) => (typeof word === "string" ? word.split(/[\s"'=]+/) : []));
      for (const word of cwd ? [] : names) if (/\w[./]\w|^\.\/\w/.test(word)) onRead(word);
      return Reflect.apply(start, self, parts);
    };
    Reflect.set(api, name, new Proxy(Reflect.get(api, name), { apply }));
  };
  // Each call that does not block comes to this one.
  watch(childProcess.ChildProcess.prototype, "spawn", ([options]) => {
    const { args = [], cwd } = Object(options);
    return { words: args, cwd };
  });
  for (const name of ["spawnSync", "execSync", "execFileSync"])
    watch(childProcess, name, (parts) => ({ words: parts.flat(), cwd: Object(parts.at(-1)).cwd }));
}

/** Tells of each file of the project that is read, by the working directory or beside the code, and is not shipped. */
function watchReads(
  { bundle: home, project: root, onUnshipped, lends, hidesDotEnv }: Watch,
  written: ReadonlySet<string>,
): void {
  const inspect = (given: unknown): unknown => {
    const path = pathOf(given);
    const inBundle = path && within(home, path);
    const way = inBundle ?? (path && within(root, path));
    if (hidesDotEnv && way && /(^|[\\/])\.env(\.[^\\/]+)?$/.test(way)) return join(home, way);
    // Node's loader reads packages this way too, and dotenv does without its file.
    if (!way || /(^|[\\/])(\.env|\.cog[\\/])/.test(way) || (way.includes("node_modules") && given === path))
      return given;
    if (existsSync(join(home, way)) || !existsSync(join(root, way))) return given;
    // Shipping it would be no cure.
    if ([...written].some((one) => within(one, `${path}`) !== undefined)) return given;
    onUnshipped(way.replaceAll(sep, "/"));
    return lends && inBundle ? join(root, way) : given;
  };
  for (const call of READERS)
    intercept(call, ([path, ...rest]) => [call === "open" && opensToWrite(rest[0]) ? path : inspect(path), ...rest]);
  watchPrograms(inspect);
  process.loadEnvFile = new Proxy(process.loadEnvFile, {
    apply: (load, self, [path = ".env"]: unknown[]) => Reflect.apply(load, self, [inspect(path)]),
  });
}

/** Lets this process's code have what a Lambda would, and tells when it takes more. */
export function keepToBundle(given: Watch): void {
  const watch = { ...given, bundle: realpathSync(given.bundle), project: realpathSync(given.project) };
  hidePackagesAbove(watch);
  watchReads(watch, watchWrites(watch));
  Module.syncBuiltinESMExports();
}
