// Files whose names are in plain sight, but whose readers no trace can follow.
import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, extname, join, posix, resolve } from "node:path";
import { filesUnder, upwards } from "./installed.ts";

const TEMPLATE = /\.(ejs|eta|pug|njk|liquid|twig|mjml)$/;
const PARTIAL = /\b(?:include|extends|import|from|render|layout)[\s(]+(?:path=)?["'`]?([\w./-]{1,200})/g;

const FILE = /["'`]\/?(\w[\w ./-]{0,200}\.\w+)(?=["'`])/g;
/** What is put after a folder that a variable holds. A name that is cut short stands for its folder. */
const AFTER_FOLDER = [
  /\b(?:join|resolve)\(\s*[\w$.]+\s*,\s*["'`]((?:[\w ./-]+["'`]\s*,\s*["'`])*[\w ./-]+\$?)/g,
  /(?<!ur[li])(?:(?<=\w)\}|\b\s*\+\s*["'`])\/([\w ./-]+\$?)/gi,
  /\bnew URL\(\s*["'`]([\w ./-]+\$?)(?=[^\n,]*,\s*[\w$]+\s*\))/g,
];
const CODE = /\.[cm]?[jt]sx?$/;
const NEVER = /^(\.|node_modules$|cdk\.out$)/;

// A text that is no path at all may make a stat throw.
const statOf = (path: string) => (existsSync(path) ? statSync(path) : undefined);

/** The files, and those that the templates among them include. */
export function withPartials(files: Iterable<string>): string[] {
  const all = new Set(files);
  for (const file of all) {
    if (!TEMPLATE.test(file)) continue;
    for (const [, name = ""] of readFileSync(file, "utf8").matchAll(PARTIAL)) {
      const path = join(dirname(file), name);
      const found = [path, path + extname(file)].find((one) => statOf(one)?.isFile());
      if (found && !NEVER.test(posix.basename(name))) all.add(found);
    }
  }
  return [...all];
}

/** A module's folder and those above it, as far as its package's or the project's root. */
export function foldersAbove(module: string, dir: string): string[] {
  const all = [...upwards(dirname(module))];
  return all.slice(0, all.findIndex((folder) => folder === dir || existsSync(join(folder, "package.json"))) + 1);
}

/** What a source names in any of these folders, as in `join(ROOT, "templates", name)` with a `ROOT` from elsewhere. */
export function spelledUnder(folders: readonly string[], text: string): string[] {
  const files = [...text.matchAll(FILE)].flatMap(([, name = ""]) => (CODE.test(name) ? [] : name));
  const paths = AFTER_FOLDER.flatMap((form) => [...text.matchAll(form)]).map(([, parts = ""]) =>
    parts.replace(/["'`]\s*,\s*["'`]/g, "/").replace(/[^/]*\$$/, ""),
  );
  return [...new Set([...files, ...paths].map((path) => posix.normalize(`./${path}`)))]
    .filter((path) => !path.split("/").some((part) => NEVER.test(part)))
    .flatMap((path) => folders.map((folder) => resolve(folder, path)))
    .flatMap((path) => {
      const stats = statOf(path);
      if (!stats?.isDirectory()) return stats?.isFile() ? path : [];
      return filesUnder(path, (name) => NEVER.test(name)).map(([, { from }]) => from);
    });
}
