// Files whose names are in plain sight, but whose readers no trace can follow.
import { existsSync, readFileSync, type Stats, statSync } from "node:fs";
import { dirname, extname, join, posix, resolve, sep } from "node:path";
import { filesMatching } from "./include.ts";
import { filesUnder, upwards } from "./installed.ts";

/** Kinds of file, and how each names another that it needs. */
const PARTIALS: [kind: RegExp, form: RegExp][] = [
  [
    /\.(ejs|eta|pug|njk|liquid|twig|mjml)$/,
    /\b(?:include|extends|import|from|render|layout)[\s(]+(?:path=)?["'`]?([\w./-]{1,200})/g,
  ],
  [/\.(proto|graphql|gql)$/, /\bimport\b[^"'\n]{0,200}["']([\w./-]{1,200})/g],
  [/\.(json|ya?ml)$/, /\$ref["']?\s*:\s*["']?([\w./-]{1,200})/g],
  [/\.(wsdl|xsd)$/, /\b(?:schemaL|l)ocation=["']([\w./-]{1,200})/g],
];
/** A larger file is data, and is not read at each save. */
const MAX_PARTIAL_BYTES = 5 * 2 ** 20;

/** The part of a path that a library fills in: `*`, `{a,b}`, or i18next's `{{lng}}`. */
const GAP = /[*{]/;
const PATTERN = /["'`}]\/?((?:[\w .,*/-]|\$?\{\{?[\w,.]+\}\}?){1,200}\.(?:\w+|\{[\w,]+\}))(?=["'`])/g;

const FILE = /["'`]\/?(\w[\w ./-]{0,200}\.\w+)(?=["'`])/g;
/** What is put after a folder that a variable holds. A name that is cut short stands for its folder. */
const AFTER_FOLDER = [
  /\b(?:join|resolve)\(\s*[\w$.]+\s*,\s*["'`]((?:[\w ./-]+["'`]\s*,\s*["'`])*[\w ./-]+\$?)/g,
  /(?<!ur[li])(?:(?<=\w)\}|\b\s*\+\s*["'`])\/([\w ./-]+\$?)/gi,
  /\bnew URL\(\s*["'`]([\w ./-]+\$?)(?=[^\n,]*,\s*[\w$]+\s*\))/g,
];
export const CODE = /\.[cm]?[jt]sx?$/;
const NEVER = /^(\.|node_modules$|cdk\.out$)/;

// A text that is no path at all may make a stat throw.
const statOf = (path: string): Stats | undefined => (existsSync(path) ? statSync(path) : undefined);

/** The files, and those that the templates and schemas among them include. */
export function withPartials(files: Iterable<string>): string[] {
  const all = new Set(files);
  for (const file of all) {
    const [, form] = PARTIALS.find(([kind]) => kind.test(file)) ?? [];
    if (!form || (statOf(file)?.size ?? Number.POSITIVE_INFINITY) > MAX_PARTIAL_BYTES) continue;
    for (const [, name = ""] of readFileSync(file, "utf8").matchAll(form)) {
      const path = join(dirname(file), name);
      const found = [path, path + extname(file)].find((one) => statOf(one)?.isFile());
      if (found && !NEVER.test(posix.basename(name))) all.add(found);
    }
  }
  return [...all];
}

/** The files that fit a path with gaps in it, from a folder. None if it has no gap. */
export function filesFitting(folder: string, pattern: string): string[] {
  const parts = pattern
    .replaceAll(sep, "/")
    .replace(/\{\{[^{}]*\}\}|\$\{[^{}]*\}/g, "*")
    .split("/");
  const at = parts.findIndex((part) => GAP.test(part));
  const start = resolve(folder, parts.slice(0, at).join("/"));
  if (at < 0 || !statOf(start)?.isDirectory()) return [];
  return filesMatching(start, parts.slice(at).join("/"))
    .filter((path) => !path.split("/").some((part) => NEVER.test(part)))
    .map((path) => join(start, path));
}

/** What the globs in a source stand for, as with `glob("../mails/*.html", { cwd: import.meta.dirname })`. */
export function globbedIn(code: string, folder: string): string[] {
  return [...code.matchAll(PATTERN)].flatMap(([, pattern = ""]) => {
    const files = /\*|\{\{|\{\w+,/.test(pattern) ? filesFitting(folder, pattern.replace(/^\/+/, "")) : [];
    // One that names no folder may be meant for another, and code would bring all that it imports.
    return /^[./]*[*{$]/.test(pattern) ? files.filter((path) => !CODE.test(path)) : files;
  });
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
