import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { plural } from "../../rules/text.ts";
import { needNewNode } from "../node-version.ts";
import { say } from "../output.ts";
import { show } from "../server.ts";
import { examples, globalsOf } from "../usage.ts";

async function writeTypes({ output }: { output?: string }, command: Command): Promise<void> {
  needNewNode("types");
  const [{ readProject }, { declareFunctions }, { localVariables }] = await Promise.all([
    import("../../project/read.ts"),
    import("../../project/declarations.ts"),
    import("../../local/variables.ts"),
  ]);
  const { dir } = globalsOf(command);
  const outDir = mkdtempSync(join(tmpdir(), "cog-types-"));
  const project = await readProject({ dir, outDir, environment: undefined, variables: localVariables(dir) }).finally(
    () => rmSync(outDir, { recursive: true, force: true }),
  );
  // The client starts runs, and a function with only a route has none.
  const functions = project.functions.flatMap(({ file, summary }) =>
    summary.hasRun ? { file, name: summary.name } : [],
  );
  const text = declareFunctions(realpathSync(dir), functions);
  const names = functions.map(({ name }) => name);
  if (output === undefined) return show(command, { functions: names, text }, () => void process.stdout.write(text));
  mkdirSync(dirname(output), { recursive: true });
  writeFileSync(output, text);
  show(command, { functions: names, file: output }, () =>
    say(`Wrote the types of ${plural(names.length, "function")} to ${output}.`),
  );
}

export function addTypes(program: Command): void {
  program
    .command("types")
    .description("write the functions' types as one file that imports nothing, for createClient<Functions>")
    .option("-o, --output <file>", "where to write it (default: standard output)")
    .addHelpText("after", examples("cog types -o ../web/cog-functions.d.ts"))
    .action(writeTypes);
}
