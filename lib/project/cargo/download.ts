import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { upwards } from "./installed.ts";

const FLAGS = "--os=linux --cpu=arm64 --libc=glibc --force --ignore-scripts --include=optional --no-audit --no-fund";
const PATIENCE_MS = 300_000;

function nearest(dir: string, name: string): string | undefined {
  return upwards(dir)
    .map((folder) => join(folder, name))
    .find(existsSync);
}

/** The versions of a package in the lockfile of npm or pnpm, which lists those of every platform. */
export function lockedVersions(dir: string, name: string): string[] {
  const npm = nearest(dir, "package-lock.json");
  const pnpm = nearest(dir, "pnpm-lock.yaml");
  const entries = Object.entries<{ version: string }>((npm && JSON.parse(readFileSync(npm, "utf8")).packages) || {});
  const keys = pnpm ? [...readFileSync(pnpm, "utf8").matchAll(/^ {2}'?\/?(@?[^@\s]+)@([^:'(]+)/gm)] : [];
  const versions = [
    ...entries.flatMap(([path, { version }]) => (`/${path}`.endsWith(`/node_modules/${name}`) ? version : [])),
    ...keys.flatMap(([, locked, version]) => (locked === name && version) || []),
  ];
  return [...new Set(versions)];
}

async function install(dir: string, folder: string, dependencies: Record<string, string>): Promise<void> {
  mkdirSync(join(folder, ".."), { recursive: true });
  const draft = mkdtempSync(`${folder}.`);
  try {
    writeFileSync(join(draft, "package.json"), JSON.stringify({ private: true, dependencies }));
    // It may name the project's registry.
    const settings = nearest(dir, ".npmrc");
    if (settings) copyFileSync(settings, join(draft, ".npmrc"));
    await promisify(execFile)("npm", ["install", "--prefix=.", "--prefer-offline", ...FLAGS.split(" ")], {
      cwd: draft,
      timeout: PATIENCE_MS,
      shell: process.platform === "win32",
    });
    rmSync(join(draft, ".npmrc"), { force: true });
    renameSync(draft, folder);
  } catch (error) {
    // Another synth may have fetched the same meanwhile.
    if (existsSync(folder)) return;
    const lines = `${Object(error).stderr}`.split("\n").filter((line) => /^npm (error|ERR!) ./.test(line));
    throw new Error(lines.slice(0, 2).join("; ") || (error as Error).message);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

/** A folder in whose node_modules these packages are, as Lambda needs them. It is kept for the next synth. */
export async function downloadForLambda(dir: string, versions: Record<string, string>): Promise<string> {
  const key = createHash("sha256").update(JSON.stringify(versions)).digest("hex").slice(0, 16);
  const packages = nearest(dir, "node_modules") ?? join(dir, "node_modules");
  const folder = join(packages, ".cache", "cog-workflows", `linux-arm64.${key}`);
  if (!existsSync(folder)) await install(dir, folder, versions);
  return folder;
}
