import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const checkout = join(import.meta.dirname, "..");

const scratchFolders: string[] = [];
process.on("exit", () => {
  for (const dir of scratchFolders) rmSync(dir, { recursive: true, force: true });
});

/** A folder that is removed when the process ends. */
export function scratchFolder(): string {
  const dir = mkdtempSync(join(tmpdir(), "cog-bench-"));
  scratchFolders.push(dir);
  return dir;
}

/** A project with a function for each name, given the source of its `run`. */
export function writeProject(functions: Record<string, string>): string {
  const dir = scratchFolder();
  mkdirSync(join(dir, "functions"));
  symlinkSync(join(checkout, "node_modules"), join(dir, "node_modules"), "junction");
  for (const [name, run] of Object.entries(functions)) {
    const source = `import { defineFunction } from "cog-workflows";
import * as z from "zod";
export default defineFunction({ name: "${name}", input: z.object({ n: z.number().optional() }), run: ${run} });`;
    writeFileSync(join(dir, "functions", `${name}.ts`), source);
  }
  return dir;
}
