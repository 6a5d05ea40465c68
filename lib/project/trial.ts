import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import pMap from "p-map";
import type { Carrier } from "./cargo/shipment.ts";
import { unshippedWarning } from "./cargo/unshipped.ts";
import { isShipped } from "./cargo/warnings.ts";
import { writeFolder } from "./folder.ts";
import type { Project } from "./read.ts";

/**
 * Loads functions as Lambda will: each with its own cargo only, in its own folder, with nothing above that. They were
 * read together and in the project, so this is needed where a function has packages, or a file was lent. Gives the faults.
 */
export async function tryAlone({ functions, compiled, shipment, unshipped, loadIn }: Project): Promise<string[]> {
  // A module that functions share was loaded once, for the first of them.
  const toImports = functions.flatMap(({ file, needs }) => (needs.hasImports && unshipped[file]) || []);
  const lentTo = ({ file, needs }: Carrier): string[] =>
    [...new Set(needs.hasImports ? toImports : unshipped[file])].filter((path) => !isShipped(path, needs.files.keys()));
  const doubtful = functions.filter((one) => one.needs.packages.length > 0 || lentTo(one).length > 0);
  if (doubtful.length === 0) return [];
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), "cog-trial-")));
  const attempt = async (carrier: Carrier): Promise<string[]> => {
    const folder = writeFolder(scratch, "function", [compiled.files, shipment.forHere(carrier.needs)]);
    const faults = await loadIn(folder, carrier);
    return faults.map((fault) => {
      const missed = lentTo(carrier).filter((path) => fault.includes(path.replace("node_modules/", "")));
      const cures = (missed.length > 0 ? missed : lentTo(carrier)).map(unshippedWarning);
      const cure = cures.join(". ") || "Name the file or package that it lacks in the function's include";
      return `${fault.replaceAll(`${folder}/`, "")} (as it loads with nothing but its bundle). ${cure}`;
    });
  };
  try {
    return (await pMap(doubtful, attempt, { concurrency: availableParallelism() })).flat();
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
