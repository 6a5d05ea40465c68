import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import type { Copy } from "../folder.ts";

type Versions = Record<string, string>;

export interface PackageManifest {
  version?: string;
  type?: string;
  dependencies?: Versions;
  devDependencies?: Versions;
  optionalDependencies?: Versions;
  peerDependencies?: Versions;
  peerDependenciesMeta?: Record<string, { optional?: boolean }>;
  os?: string[];
  cpu?: string[];
  libc?: string[];
}

/** A package as it lies on this machine. `dir` has no link in it, whichever manager installed it. */
export interface Installed {
  name: string;
  dir: string;
}

const NODE_MODULES = `${sep}node_modules${sep}`;

export function manifestIn(dir: string): PackageManifest {
  try {
    return Object(JSON.parse(new TextDecoder().decode(readFileSync(join(dir, "package.json")))));
  } catch {
    // Node does without one too.
    return {};
  }
}

/** A folder, and each one above it. */
export function* upwards(start: string): Generator<string> {
  for (let dir = start; ; dir = dirname(dir)) {
    yield dir;
    if (dirname(dir) === dir) return;
  }
}

export function manifestAbove(start: string): PackageManifest {
  const dir = upwards(start).find((folder) => existsSync(join(folder, "package.json")));
  return dir ? manifestIn(dir) : {};
}

/** `@scope/name` of `@scope/name/part`. */
export function packageNameOf(specifier: string): string {
  return specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
}

export function packageHolding(file: string): Installed | undefined {
  const at = file.lastIndexOf(NODE_MODULES);
  if (at < 0) return undefined;
  const name = packageNameOf(file.slice(at + NODE_MODULES.length).replaceAll(sep, "/"));
  return { name, dir: join(file.slice(0, at), NODE_MODULES, name) };
}

/** What Node would find under that name from a file in the folder. */
export function findPackage(name: string, from: string): Installed | undefined {
  for (const folder of upwards(from)) {
    const path = join(folder, "node_modules", name);
    if (existsSync(path) && statSync(path).isDirectory()) return { name, dir: realpathSync(path) };
  }
  return undefined;
}

/** Whether a package is published for some machines only, as the binaries of sharp and esbuild are. */
export function isForOnePlatform(dir: string): boolean {
  const { os, cpu } = manifestIn(dir);
  return os !== undefined || cpu !== undefined;
}

export function isOptionalFor(manifest: PackageManifest, name: string): boolean {
  return name in (manifest.optionalDependencies ?? {}) || manifest.peerDependenciesMeta?.[name]?.optional === true;
}

export function copyOf(path: string): Copy {
  const { size, mtimeMs, ino, mode } = statSync(path);
  return { from: path, size, stamp: `${size} ${mtimeMs} ${ino} ${mode}` };
}

/** By their paths in the folder, with `/`. Links are followed, since an asset holds none. */
export function filesUnder(dir: string, isSkipped: (name: string) => boolean, above: string[] = []): [string, Copy][] {
  const real = realpathSync(dir);
  if (above.includes(real)) return [];
  return readdirSync(dir).flatMap((name): [string, Copy][] => {
    const path = join(dir, name);
    const stats = isSkipped(name) ? undefined : statSync(path, { throwIfNoEntry: false });
    if (stats?.isFile()) return [[name, copyOf(path)]];
    if (!stats?.isDirectory()) return [];
    return filesUnder(path, isSkipped, [...above, real]).map(([inner, copy]) => [`${name}/${inner}`, copy]);
  });
}

const listed = new Map<string, { stamp: string; files: [string, Copy][] }>();

/** Without the packages beneath it. They are listed once for each install, not at each save. */
export function filesOfPackage(dir: string): [string, Copy][] {
  const { ino, mtimeMs } = statSync(dir);
  const stamp = `${ino} ${mtimeMs} ${manifestIn(dir).version}`;
  const known = listed.get(dir);
  // A workspace's package is edited in place.
  if (known?.stamp === stamp && dir.includes(NODE_MODULES)) return known.files;
  const files = filesUnder(dir, (name) => /^(node_modules|\.git|\.env(\..*)?)$/.test(name));
  listed.set(dir, { stamp, files });
  return files;
}
