import { statSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { listCode } from "../project/find.ts";

const POLL_MS = 100;
const SETTINGS = ["schedule.json", "cdk.json", ".env", "tsconfig.json", "package.json"];

function stampOf(path: string): { text: string; changedAt: number } {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    return { text: `${ino} ${size} ${mtimeMs} ${ctimeMs}`, changedAt: ctimeMs };
  } catch {
    return { text: "missing", changedAt: 0 };
  }
}

/**
 * Notices a save of any file that a project was built from. It polls those few files: that works the same with
 * every editor and file system, and costs less than watching a tree that holds node_modules.
 */
export class ProjectWatch {
  readonly #dir: string;
  #sources: string[] = [];
  #folders: string[] = [];
  #seen = new Map<string, string>();
  #markedAt = 0;
  #timer: NodeJS.Timeout | undefined;
  #rebuilding: Promise<void> | undefined;
  #closed = false;

  constructor(dir: string) {
    this.#dir = dir;
  }

  /** Call before a build: what is saved from now on counts as a change. */
  mark(): void {
    this.#markedAt = Date.now();
    this.#seen = this.#look();
  }

  /** Call after it, with the files that it read. */
  follow(sources: readonly string[], { failed }: { failed: boolean }): void {
    const known = new Set(this.#paths());
    const own = sources.filter((path) => !path.includes(`${sep}node_modules${sep}`));
    this.#sources = [...new Set(failed ? [...this.#sources, ...own] : own)];
    // The mend may be a new file or package, which shows only in its folder.
    const folders = [...this.#sources.map(dirname), join(this.#dir, "node_modules")];
    this.#folders = failed ? [...new Set(folders)] : [];
    const now = new Set(this.#paths());
    for (const path of known)
      if (!now.has(path) && stampOf(path).text === this.#seen.get(path)) this.#seen.delete(path);
    for (const path of now) {
      const { text, changedAt } = stampOf(path);
      if (!known.has(path) && changedAt < this.#markedAt) this.#seen.set(path, text);
    }
  }

  /** Calls `rebuild` after each change, never twice at once. */
  start(rebuild: () => Promise<void>): void {
    let previous = "";
    const poll = async (): Promise<void> => {
      const look = this.#look();
      const hasChanged =
        look.size !== this.#seen.size || [...look].some(([path, text]) => this.#seen.get(path) !== text);
      // An editor may empty a file before it writes it, so wait for two looks that agree.
      const current = hasChanged ? [...look].join() : "";
      if (hasChanged && current === previous) this.#rebuilding = rebuild();
      await this.#rebuilding;
      previous = current;
      if (!this.#closed) this.#timer = setTimeout(poll, POLL_MS);
    };
    void poll();
  }

  /** Resolves when a rebuild under way is done. */
  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await this.#rebuilding;
  }

  #paths(): string[] {
    let functions: string[] = [];
    try {
      functions = listCode(this.#dir).flat();
    } catch {
      // The folder is being replaced. If it stays unreadable, the rebuild says so.
    }
    return [...[...SETTINGS, ...functions].map((path) => join(this.#dir, path)), ...this.#sources, ...this.#folders];
  }

  #look(): Map<string, string> {
    return new Map(this.#paths().map((path) => [path, stampOf(path).text]));
  }
}
