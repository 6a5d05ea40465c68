import { globSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { afterAll } from "vitest";

export const readPages = (...globs: string[]) =>
  globSync(globs).map((path) => ({ path, text: readFileSync(path, "utf8") }));

/** A project in which each sample that begins with a file's name is that file. */
export function projectOf(pages: { text: string }[]) {
  const dir = mkdtempSync(join(tmpdir(), "cog-manual-"));
  afterAll(() => rmSync(dir, { recursive: true }));
  symlinkSync(resolve("node_modules"), join(dir, "node_modules"));
  for (const { text } of pages)
    for (const [, name, code] of text.matchAll(/```ts\n\/\/ (\S+\.ts)\n(.*?)```/gs)) {
      mkdirSync(dirname(join(dir, name)), { recursive: true });
      writeFileSync(join(dir, name), code, { flag: "wx" });
    }
  return dir;
}
