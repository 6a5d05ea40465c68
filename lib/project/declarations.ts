// The types of functions' inputs and results, written out in full by the project's own TypeScript.
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join, parse } from "node:path";
import { ownModule, packagesFolder } from "./package.ts";

const PROBE = "cog-types-probe";

// The compiler writes a type out only if it has no name, so `Plain` rebuilds each one from anonymous parts.
const PLAIN = `
type Same<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;
type IsAmong<T, Seen> = Seen extends [infer First, ...infer Rest] ? (Same<T, First> extends true ? true : IsAmong<T, Rest>) : false;
type Plain<T, Seen extends unknown[] = []> = unknown extends T ? T
  : Seen["length"] extends 20 ? unknown
  : IsAmong<T, Seen> extends true ? unknown
  : Each<T, [...Seen, T]>;
type Each<T, Seen extends unknown[]> = T extends null | undefined ? T
  : T extends string ? (keyof T extends keyof string ? \`\${T}\` : string)
  : T extends number ? (keyof T extends keyof number ? (\`\${T}\` extends \`\${infer N extends number}\` ? N : number) : number)
  : T extends boolean ? (keyof T extends keyof boolean ? T : boolean)
  : T extends { toJSON(): infer Text } ? Plain<Text, Seen>
  : T extends (...given: never[]) => unknown ? never
  : T extends readonly unknown[] ? { [At in keyof T]: Plain<T[At], Seen> }
  : T extends object ? { [Key in keyof T as Key extends symbol ? never : Key extends string ? \`\${Key}\` : Key]: Plain<T[Key], Seen> }
  : T;
type Definition = { kind: "cog.function" };
type Within<Module> = Extract<Module[keyof Module], Definition>;
type DefinitionOf<Module> = Module extends { default: infer Main } ? (Main extends Definition ? Main : Within<Module> | Within<Main>) : Within<Module>;
type Types<Fn> = Fn extends { "~types"?: infer Both } ? NonNullable<Both> : never;
type Part<Module, Name extends "input" | "result"> = Types<DefinitionOf<Module>> extends Record<Name, infer Type> ? Type : unknown;
declare function typesOf<Module>(module: Module): { input: Plain<Part<Module, "input">>; result: Plain<Part<Module, "result">> };
`;

/** What the compiler leaves of a type that it could not work out, as when it comes from a package that has no types. */
const UNRESOLVED = /\bPlain<(Part<Module, "\w+">|[\w[\]]+, (Seen|\[[^\]]*\]))>/g;

const HEADER = `// Written by \`cog types\`. Use it as createClient<Functions>(), and write it again when a function changes.\n`;

function findPackage(name: string, from: string): string | undefined {
  const folders = createRequire(join(from, "package.json")).resolve.paths(name) ?? [];
  return folders.map((folder) => join(folder, name)).find((folder) => existsSync(join(folder, "package.json")));
}

function configFor(dir: string): object {
  const own = join(dir, "tsconfig.json");
  // A folder with nothing installed gets Cog and zod from this package, as its bundles do.
  const paths = { "cog-workflows": [ownModule("index")], zod: [join(packagesFolder(), "zod")] };
  return {
    ...(existsSync(own) && { extends: own }),
    files: [`${PROBE}.ts`],
    include: [],
    compilerOptions: {
      ...{ target: "esnext", module: "preserve", moduleResolution: "bundler", jsx: "preserve", allowJs: true },
      ...{ strict: true, strictNullChecks: true, noCheck: true, skipLibCheck: true, allowImportingTsExtensions: true },
      ...{ noEmit: false, noEmitOnError: false, declaration: true, emitDeclarationOnly: true, declarationMap: false },
      ...{ composite: false, incremental: false, isolatedDeclarations: false, noErrorTruncation: true },
      ...{ rootDir: parse(dir).root, outDir: "out", declarationDir: "out", newLine: "lf" },
      ...(!findPackage("cog-workflows", dir) && { paths }),
    },
  };
}

function emit(dir: string, source: string): string {
  const typescript = findPackage("typescript", dir) ?? findPackage("typescript", import.meta.dirname);
  if (!typescript) throw new Error("cog types needs the package typescript: add it to the project's devDependencies");
  // Inside the project, so that packages and their types are found as they are for its own files.
  const folder = mkdtempSync(join(dir, ".cog-types-"));
  try {
    writeFileSync(join(folder, `${PROBE}.ts`), source);
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(configFor(dir)));
    const tsc = spawnSync(process.execPath, [join(typescript, "bin/tsc"), "-p", folder], { encoding: "utf8" });
    const { root } = parse(folder);
    const output = join(folder, "out", folder.slice(root.length), `${PROBE}.d.ts`);
    if (!existsSync(output))
      throw new Error(`TypeScript could not write the types:\n${tsc.stdout}${tsc.stderr}`.trim());
    return readFileSync(output, "utf8");
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** One declaration file that exports `Functions`, and imports nothing. `file` is relative to `dir`. */
export function declareFunctions(dir: string, functions: { name: string; file: string }[]): string {
  const imports = functions.map(({ file }, at) => `import * as module${at} from ${JSON.stringify(`../${file}`)};`);
  const members = functions.map(({ name }, at) => `"${name}": described("${name}", typesOf(module${at})),`);
  const emitted = emit(
    dir,
    `${imports.join("\n")}${PLAIN}
    declare function described<const Name, Both>(name: Name, types: Both): { readonly name: Name; readonly "~types"?: Both };
    export const functions = {\n${members.join("\n")}\n};`,
  );
  const body = /^export declare const functions: (\{\}|\{.*?^\});$/ms
    .exec(emitted)?.[1]
    ?.replace(UNRESOLVED, "unknown");
  if (!body || /^import /m.test(emitted) || /(?<!["\\])\b(import\("|(Plain|Each)<)/.test(body))
    throw new Error(`TypeScript could not write the types without naming the project's own:\n${body ?? emitted}`);
  return `${HEADER}export type Functions = ${body};\n`;
}
