import { createHash } from "node:crypto";
import {
  chmodSync,
  copyFileSync,
  existsSync,
  linkSync,
  mkdirSync,
  mkdtempSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";

/** A file that stays on the disk until it is written. `stamp` changes when it does. */
export interface Copy {
  from: string;
  size: number;
  stamp: string;
  /** It is to be executable, whatever its mode is here. */
  isProgram?: boolean;
}

export type Content = Uint8Array | string | Copy | { link: string };

/** A folder's files by relative path, with a digest that stands for all of them. */
export interface Files {
  contents: ReadonlyMap<string, Content>;
  digest: string;
}

const isData = (content: Content): content is Uint8Array | string =>
  typeof content === "string" || content instanceof Uint8Array;

export const sizeOf = (content: Content): number =>
  isData(content) ? content.length : "size" in content ? content.size : 0;

export const bytesOf = ({ contents }: Files): number => contents.values().reduce((sum, one) => sum + sizeOf(one), 0);

export function filesOf(entries: Iterable<readonly [string, Content]>): Files {
  const contents = new Map([...entries].sort(([a], [b]) => (a < b ? -1 : 1)));
  const hash = createHash("sha256");
  for (const [name, content] of contents)
    hash.update(`${name}\0${sizeOf(content)}\0`).update(isData(content) ? content : JSON.stringify(content));
  return { contents, digest: hash.digest("hex") };
}

function tryLink(from: string, to: string): boolean {
  try {
    linkSync(from, to);
    return true;
  } catch {
    // It is on another disk.
    return false;
  }
}

function copy({ from, isProgram }: Copy, to: string): void {
  const { mode } = statSync(from);
  // Lambda reads and runs its files as another user.
  const rights = isProgram || mode & 0o100 ? 0o555 : 0o444;
  const isFit = (mode & rights) === rights;
  // A package may be 100 MB, and is in a new bundle at each save. Unlike the project's files, it is not edited.
  if (isFit && from.includes("node_modules") && tryLink(from, to)) return;
  copyFileSync(from, to);
  if (!isFit) chmodSync(to, mode | rights);
}

function write(path: string, content: Content, isUmaskStrict: boolean): void {
  mkdirSync(dirname(path), { recursive: true });
  if (isData(content)) {
    writeFileSync(path, content);
    if (isUmaskStrict) chmodSync(path, 0o644);
  } else if ("link" in content) symlinkSync(content.link, path, "junction");
  else copy(content, path);
}

/**
 * Writes the parts into one folder that is named for its contents. So an unchanged bundle keeps its path, and a
 * process that still runs an old one can go on loading from it.
 */
export function writeFolder(outDir: string, label: string, parts: readonly Files[]): string {
  const digest = createHash("sha256")
    .update(parts.map((part) => part.digest).join())
    .digest("hex");
  const folder = join(outDir, `${label}.${digest.slice(0, 12)}`);
  if (existsSync(folder)) return folder;
  mkdirSync(outDir, { recursive: true });
  const unfinished = mkdtempSync(`${folder}.`);
  const draft = join(unfinished, "files");
  try {
    mkdirSync(draft);
    const isUmaskStrict = (statSync(draft).mode & 0o004) === 0;
    // Each name once: a second write would go through a hard link, into the project.
    for (const [name, content] of new Map(parts.flatMap((part) => [...part.contents])))
      write(join(draft, name), content, isUmaskStrict);
    renameSync(draft, folder);
  } catch (error) {
    // Another build may have written the same folder meanwhile.
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(unfinished, { recursive: true, force: true });
  }
  return folder;
}
