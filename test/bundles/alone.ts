import { execFileSync } from "node:child_process";
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { makeProject } from "../local/support/project.ts";

export const optionsFor = ({ dir }: { dir: string }) => ({ dir, outDir: join(dir, "out"), environment: "dev" });

export const filesIn = (bundle: string) => readdirSync(bundle, { recursive: true, encoding: "utf8" });

/** Calls a worker's `run` as Lambda has it: in a copy with nothing above it, which is also the working directory. */
export function runAlone(bundle: string, input: unknown = {}) {
  using place = makeProject();
  cpSync(bundle, place.dir, { recursive: true });
  const script = `const { default: fn } = await import("./function.mjs");
    console.log(JSON.stringify(await fn.options.run(${JSON.stringify(input)})));`;
  const args = ["--input-type=module"];
  return JSON.parse(execFileSync(process.execPath, args, { cwd: place.dir, env: {}, input: script, encoding: "utf8" }));
}

/** The start of a Linux library for that processor. */
export function library(cpu: "x64" | "arm64") {
  return `\x7fELF${"\0".repeat(14)}${cpu === "x64" ? "\x3e" : "\xb7"}\0`;
}
