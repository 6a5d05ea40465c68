import { globSync, statSync } from "node:fs";
import { basename, dirname, join, posix } from "node:path";
import { filesUnder, findPackage, type Installed } from "./installed.ts";
import { slashed } from "./plan.ts";

export interface Included {
  /** By their path from the project's root. */
  files: Map<string, string>;
  packages: Installed[];
  /** Where a new file would change the list. */
  folders: string[];
  /** The globs that match nothing. */
  idle: string[];
}

const PACKAGE = /^node_modules\/((?:@[^/*]+\/)?[^/*@]+)(\/\*\*(\/\*)?|\/)?$/;
const NOT_THE_PROJECTS = /^(node_modules|cdk\.out)$/;

export function filesMatching(dir: string, glob: string): string[] {
  const isSkipped = (name: string): boolean => NOT_THE_PROJECTS.test(name) && !glob.split("/").includes(name);
  return globSync(glob, { cwd: dir, exclude: (path) => isSkipped(basename(path)) })
    .map(slashed)
    .filter((path) => !path.split("/").some(isSkipped))
    .flatMap((path) => {
      const stats = statSync(join(dir, path), { throwIfNoEntry: false });
      if (!stats?.isDirectory()) return stats?.isFile() ? path : [];
      // A folder that is named stands for all in it. One that a star has met does not.
      if (/[*?]/.test(posix.basename(glob))) return [];
      const inside = filesUnder(join(dir, path), (name) => name.startsWith(".") || isSkipped(name));
      return inside.map(([name]) => posix.join(path, name));
    });
}

/** What a function's `include` names. A glob that starts with `!` takes away from those before it. */
export function readInclude(dir: string, globs: readonly string[]): Included {
  const included: Included = { files: new Map(), packages: [], folders: [], idle: [] };
  for (const given of globs) {
    const glob = posix.normalize(given.replace(/^!/, ""));
    const [, name] = PACKAGE.exec(glob) ?? [];
    const found = name && !given.startsWith("!") ? findPackage(name, dir) : undefined;
    const paths = found ? [] : filesMatching(dir, glob);
    if (found) included.packages.push(found);
    else if (given.startsWith("!")) for (const path of paths) included.files.delete(path);
    else if (paths.length === 0) included.idle.push(given);
    else for (const path of paths) included.files.set(path, join(dir, path));
    const fixed = glob.replace(/[^/]*[*?[{].*/, "");
    if (fixed !== glob || paths.length !== 1)
      included.folders.push(join(dir, fixed), ...paths.map((path) => dirname(join(dir, path))));
  }
  return included;
}
