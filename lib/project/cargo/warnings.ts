import { existsSync, readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { basename, join, posix, relative } from "node:path";
import { lacksDecoratorMetadata } from "../tsconfig.ts";
import { binaryKind } from "./binaries.ts";
import { findPackage, packageNameOf } from "./installed.ts";
import type { Needs } from "./needs.ts";
import { slashed } from "./plan.ts";
import type { Survey } from "./survey.ts";
import { readOnlyWarning, unshippedWarning } from "./unshipped.ts";

const READER = /\b(?:read(?:File|dir|Json|JSON)|createReadStream|opendir|open|copyFile)(?:Sync)?\(\s*/;
const JOINER = /(?:\w+\.)?(?:join|resolve)\(\s*/;
const CWD = /process\.cwd\(\)\s*,\s*/;
const PARTS = /((?:["'`][^"'`$\n]+["'`]\s*,\s*)*["'`][^"'`$\n]+)/;
/** A library that is given a file's name, as in `sharp("logo.png")`. A native one reads it unseen. */
const HANDED =
  /(?<!require|import|URL|resolve|put|With|includes|toFile|(?:rite|ppend)\w*)(?<=\w)\(\s*(["'`][\w ./-]+\.(?![cm]?[jt]sx?\b)\w+)["'`]/g;
/** A program, a thread, or a library that is given a folder. */
const STARTER = /\b(?:Worker|fork|spawn|execFile|path\.resolve|configure|FileSystemLoader|static|glob)(?:Sync)?\(\s*/;
/** A variable or an option whose name says that it holds a path, or whose value does. */
const HELD = [
  /\b(?:\w*(?:path|file|filename|dir|directory|folder|root)|views|cwd)\s*[:=]\s*(["'`][^"'`$\n]+)/gi,
  /\s=\s*(["'`][\w.-]+\/[\w ./-]*\.\w+)["'`]/g,
];
const GLUED_TO_CWD = /process\.cwd\(\)\s*(?:\+\s*["'`]|\})(\/[^"'`$\n]+)/g;
const COMMAND = /\b(?:exec|execFile|spawn|execa)(?:Sync)?\(([^)]{0,300})/g;
const WRITER =
  /\b(?:(?:write|append|output)(?:File|Json|JSON)|createWriteStream|toFile)(?:Sync)?\(\s*["'`](\.?\/?\w[\w ./-]*)["'`]/g;
const OPENS_TO_WRITE = /\bopen(?:Sync)?\([^;\n]{0,200}?,\s*["'`][wa][x+]*["'`]/g;
/** The start of a path that is spelled out in a call, and is taken from the working directory. */
const PATHS = [
  HANDED,
  ...HELD,
  GLUED_TO_CWD,
  new RegExp(`${STARTER.source}(["'\`][^"'\`$*\\n]+)`, "g"),
  new RegExp(`${READER.source}(["'\`][^"'\`$\\n]+)`, "g"),
  new RegExp(`(?:${READER.source}${JOINER.source}|${JOINER.source}${CWD.source})${PARTS.source}`, "g"),
];

/** A folder is, if anything in it is. */
export function isShipped(path: string, places: IteratorObject<string>): boolean {
  return places.some((place) => place === path || place.startsWith(`${path}/`));
}

function unshippedIn(text: string, dir: string, shipped: Needs["files"]): string[] {
  const paths = PATHS.flatMap((pattern) => [...text.matchAll(pattern)]).map(([, parts = ""]) =>
    posix.join(...parts.slice(1).split(/["'`]\s*,\s*["'`]/)).replace(/\/$/, ""),
  );
  const words = [...text.matchAll(COMMAND)]
    .flatMap(([, command = ""]) =>
      command.includes("cwd") ? [] : (command.match(/(?<=["'`\s])[\w.-]+\/[\w./-]+/g) ?? []),
    )
    .map((word) => posix.normalize(word));
  return [...paths, ...words].filter(
    (path) => !/^(\/|\.$|\.\.|\.env)/.test(path) && existsSync(join(dir, path)) && !isShipped(path, shipped.keys()),
  );
}

/** What a look at one function's source shows will differ on Lambda, or from TypeScript's own compiler. */
export function warningsOf({ modules, files }: Needs, survey: Survey): string[] {
  const { dir } = survey;
  const nameOf = (path: string): string => slashed(relative(dir, path));
  return modules.flatMap((file) => {
    const { text = "", beside } = survey.modules.get(file) ?? {};
    const code = text.replace(/^\s*(\/\/|\/?\*).*/gm, "");
    const metadata = `tsconfig.json sets emitDecoratorMetadata, but esbuild, which compiles functions, emits none. Give each decorator of ${basename(file)} its type, as in @Column("text") or @Inject(Mailer)`;
    const written = [...code.matchAll(WRITER)]
      .map(([, path = ""]) => posix.normalize(path))
      .filter((path) => !path.startsWith("/"));
    return [
      ...written.map(readOnlyWarning),
      ...unshippedIn(code.replace(OPENS_TO_WRITE, ""), dir, files)
        .filter((path) => !written.includes(path))
        .map(unshippedWarning),
      ...(beside?.missing ?? []).map((path) => `names ${nameOf(path)}, which does not exist`),
      ...(lacksDecoratorMetadata(file, code) ? [metadata] : []),
    ].map((warning) => `${nameOf(file)}: ${warning}`);
  });
}

/** Of the project's own programs and libraries. Beside one for Lambda, the others are taken to be for local mode. */
export function foreignBinaries({ files }: Needs): string[] {
  const kinds = Map.groupBy(
    [...files].filter(([place]) => !/\.(node|dll|exe)$/.test(place)),
    ([place, path]) => binaryKind(place, path),
  );
  const foreign = kinds.has("lambda") ? [] : [...(kinds.get("here") ?? []), ...(kinds.get("other") ?? [])];
  return foreign.map(([place]) => `${place} is not built for linux-arm64, so Lambda cannot run it. Ship one that is`);
}

const IMPORT =
  /(?:^\s*(?:im|ex)port\s(?!type\s)(?:[^"'`;]{0,500}?\bfrom)?|\b(?:require|import)\()\s*["']([^"'\n]+)["']/gm;

/** Code in `include` is not compiled. Locally it runs from the project, where it finds all that it imports. */
export function unshippedImports(
  included: Needs["files"],
  { files, packages, external }: Needs,
  dir: string,
): string[] {
  const lacking = (specifier: string, from: string): string[] => {
    if (specifier.startsWith(".")) {
      const path = posix.join(posix.dirname(from), specifier);
      const found = [path, `${path}.js`].find((one) => existsSync(join(dir, one)));
      return found && !found.startsWith("..") && !isShipped(found, files.keys()) ? [found] : [];
    }
    const name = packageNameOf(specifier);
    const isThere = isBuiltin(specifier) || external.has(name) || packages.some((one) => one.name === name);
    return /^[@\w]/.test(name) && !isThere && findPackage(name, dir) ? [`node_modules/${name}`] : [];
  };
  return [...included]
    .filter(([place]) => /(?<!\.d)\.[cm]?[jt]s$/.test(place) && !place.startsWith("node_modules/"))
    .flatMap(([place, path]) =>
      [...readFileSync(path, "utf8").matchAll(IMPORT)]
        .flatMap(([, specifier = ""]) => lacking(specifier, place))
        .map((lacked) => `${place} imports what its bundle lacks: ${unshippedWarning(lacked)}`),
    );
}
