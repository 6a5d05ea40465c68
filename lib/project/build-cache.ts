import { createHash, randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { type BuildOptions, build, type Metafile, type OutputFile, version } from "esbuild";
import { packagesFolder } from "./package.ts";

interface Entry {
  /** Of the options and of the state of every input. */
  digest: string;
  inputs: string[];
  outputs: [name: string, text: string][];
}

export type CachedOptions = BuildOptions & { absWorkingDir: string };

/** Makes one bundle's files, in as many builds as that takes. */
export type Builder = (options: CachedOptions) => Promise<{ outputFiles: OutputFile[]; metafile: Metafile }[]>;

export const buildOnce: Builder = async (options) => [await build({ ...options, write: false, metafile: true })];

const FOLDER = join(packagesFolder(), ".cache", "cog-workflows");

const changedAt = (path: string): number | undefined => statSync(path, { throwIfNoEntry: false })?.ctimeMs;

function digestOf(options: BuildOptions, inputs: string[]): string {
  return createHash("sha256")
    .update(JSON.stringify([version, options, inputs.map(changedAt)]))
    .digest("hex");
}

function read(file: string, options: BuildOptions): Entry | undefined {
  try {
    const entry: Entry = JSON.parse(readFileSync(file, "utf8"));
    return entry.digest === digestOf(options, entry.inputs) ? entry : undefined;
  } catch {
    return undefined;
  }
}

function write(file: string, entry: Entry): void {
  try {
    const draft = `${file}.${randomUUID()}`;
    mkdirSync(FOLDER, { recursive: true });
    writeFileSync(draft, JSON.stringify(entry));
    renameSync(draft, file);
  } catch {
    // Where node_modules is read-only, each start builds afresh.
  }
}

/** Bundling the SDK is half of local mode's start, and gives the same files until Cog or a dependency changes. */
export async function buildCached(
  name: string,
  options: CachedOptions,
  builder: Builder = buildOnce,
): Promise<Entry["outputs"]> {
  const file = join(FOLDER, `${name}.json`);
  const cached = read(file, options);
  if (cached) return cached.outputs;

  const startedAt = Date.now();
  const builds = await builder(options);
  const paths = new Set(builds.flatMap(({ metafile }) => Object.keys(metafile.inputs)));
  const inputs = [...paths].map((path) => resolve(options.absWorkingDir, path));
  const outputFiles = builds.flatMap((made) => made.outputFiles);
  const outputs = outputFiles.map(({ path, text }): [string, string] => [basename(path), text]);
  // A file that was saved during the build may have been read before that.
  if (inputs.every((path) => (changedAt(path) ?? 0) < startedAt))
    write(file, { digest: digestOf(options, inputs), inputs, outputs });
  return outputs;
}
