import { createHash } from "node:crypto";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { writeWhole } from "./data-folder.ts";
import { LAST_SYNC, type Release } from "./release.ts";

/** The clock's bundle is named for its contents, and so stands for the version of Cog. */
export function syncDigestOf({ functions, workflows, bundles }: Release): string {
  const wanted = [
    basename(bundles.clock),
    workflows,
    functions.map(({ name, schedulable, triggers, deadlines }) => [name, schedulable, triggers, deadlines]),
  ];
  return createHash("sha256").update(JSON.stringify(wanted)).digest("hex");
}

/** What the table and Scheduler are known to hold. A sync asks about every workflow, and most saves and starts change none. */
export class LastSync {
  digest: string | undefined;
  readonly #file: string;

  /** In the build folder, which any Cog that does not keep this note empties as it starts. */
  constructor(dataDir: string) {
    this.#file = join(dataDir, "build", LAST_SYNC);
  }

  /** Takes the note of the last host. It is gone until `leave`, so that a crash leaves none. */
  take({ isTrusted }: { isTrusted: boolean }): void {
    if (isTrusted && existsSync(this.#file)) this.digest = readFileSync(this.#file, "utf8");
    rmSync(this.#file, { force: true });
  }

  leave(): void {
    if (this.digest && existsSync(dirname(this.#file))) writeWhole(this.#file, this.digest);
  }
}
