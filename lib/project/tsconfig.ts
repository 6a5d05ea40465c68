import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { upwards } from "./cargo/installed.ts";

export interface CompilerOptions {
  emitDecoratorMetadata?: boolean;
  jsxFactory?: string;
  jsxImportSource?: string;
}

function baseOf(name: string, file: string): string[] {
  for (const candidate of [`${name}.json`, `${name}/tsconfig.json`, name]) {
    try {
      return [createRequire(file).resolve(candidate)];
    } catch {
      // esbuild, too, goes on without a base that it cannot find.
    }
  }
  return [];
}

function optionsIn(file: string, heirs: string[]): CompilerOptions {
  if (heirs.includes(file)) return {};
  // Loaded only here, since few builds come this way.
  const { parse } = createRequire(import.meta.url)("jsonc-parser") as typeof import("jsonc-parser");
  const config = Object(parse(new TextDecoder().decode(readFileSync(file))));
  const bases = [config.extends ?? []].flat().flatMap((name) => baseOf(String(name), file));
  return Object.assign({}, ...bases.map((base) => optionsIn(base, [...heirs, file])), config.compilerOptions);
}

/** Of the tsconfig.json in a folder or above it, with what that extends. */
export function readCompilerOptions(dir: string): CompilerOptions {
  const folder = upwards(dir).find((one) => existsSync(join(one, "tsconfig.json")));
  return folder ? optionsIn(join(folder, "tsconfig.json"), []) : {};
}

/** Whether a source file counts on the types that only TypeScript's own compiler can give to its decorators. */
export function lacksDecoratorMetadata(file: string, text: string): boolean {
  const hasDecorator = /^\s*(export\s+)?@[\w$.]+[(\s]|[({;]\s*@[\w$.]+\(/m.test(text);
  return hasDecorator && readCompilerOptions(dirname(file)).emitDecoratorMetadata === true;
}
