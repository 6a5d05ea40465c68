import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import type { Command } from "commander";
import type { Project } from "../../project/read.ts";
import { didYouMean } from "../../rules/suggest.ts";
import { plural } from "../../rules/text.ts";
import { needNewNode } from "../node-version.ts";
import { printTable, remark, say, when } from "../output.ts";
import { show } from "../server.ts";
import { examples, type Globals, globalsOf } from "../usage.ts";

async function read({ dir, env }: Globals, scheduleFile: string | undefined): Promise<Project> {
  const [{ checkProject }, { LOCAL, readEnvironments }, { localVariables }] = await Promise.all([
    import("../../project/build.ts"),
    import("../../project/environments.ts"),
    import("../../local/variables.ts"),
  ]);
  const known = [...Object.keys(readEnvironments(dir)), LOCAL];
  if (env && !known.includes(env)) throw new Error(`cdk.json names no environment "${env}".${didYouMean(env, known)}`);
  if (scheduleFile !== undefined && !statSync(scheduleFile, { throwIfNoEntry: false })?.isFile())
    throw new Error(`${scheduleFile}: no such file`);
  const outDir = mkdtempSync(join(tmpdir(), "cog-validate-"));
  try {
    const variables = env && env !== LOCAL ? undefined : localVariables(dir);
    return await checkProject({ dir: resolve(dir), outDir, environment: env, scheduleFile, variables });
  } finally {
    rmSync(outDir, { recursive: true, force: true });
  }
}

export function addValidate(program: Command): void {
  program
    .command("validate")
    .description("check the functions, and schedule.json against them")
    .argument("[file]", "in place of the project's schedule.json")
    .addHelpText("after", examples("cog validate", "cog validate --env prod --json"))
    .action(async (file: string | undefined, _options, command: Command) => {
      needNewNode("validate");
      const [project, { describeTiming }, { nextOccurrence }] = await Promise.all([
        read(globalsOf(command), file),
        import("../../rules/timetable/describe.ts"),
        import("../../rules/timetable/timetable.ts"),
      ]);
      const iso = (ms: number | null | undefined): string | null =>
        typeof ms === "number" ? new Date(ms).toISOString() : null;
      const workflows = project.workflows.map((spec) => ({
        ...spec,
        at: iso(spec.at),
        startDate: iso(spec.startDate),
        endDate: iso(spec.endDate),
        schedule: describeTiming(spec),
        next: iso(nextOccurrence(spec, Date.now())),
      }));
      const functions = project.functions.map(({ summary }) => summary.name);
      show(command, { functions, workflows, warnings: project.warnings }, () => {
        if (workflows.length > 0) {
          printTable(workflows, [
            ["workflow", ({ workflowName }) => workflowName],
            ["function", ({ functionName }) => functionName],
            ["schedule", ({ schedule }) => schedule],
            ["zone", ({ timezone }) => timezone],
            ["next", ({ paused, next }) => (paused ? "paused" : when(next))],
          ]);
        }
        for (const warning of project.warnings) remark(`warning: ${warning}`);
        say(`No faults in ${plural(functions.length, "function")} and ${plural(workflows.length, "workflow")}.`);
      });
    });
}
