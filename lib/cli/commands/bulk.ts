import type { Command } from "commander";
import type { Run } from "../../api/shapes.ts";
import { plural } from "../../rules/text.ts";
import { printRun, report } from "../follow.ts";
import { say } from "../output.ts";
import { connect } from "../server.ts";
import { examples, textOrMs, wholeNumber } from "../usage.ts";

function printOutcome(run: Run): void {
  const { matched, changed, dryRun } = Object(run.result);
  if (run.status === "succeeded")
    say(`${plural(matched, "run")} matched, ${dryRun ? "and this dry run changed none" : `${changed} changed`}`);
  else if (run.finishedAt) printRun(run);
  else say(`Started in the background. To watch it: cog runs get ${run.id} --wait`);
}

export function addBulk(program: Command): void {
  const bulk = program
    .command("bulk")
    .description("retry, cancel or delete every run that fits a filter")
    .addHelpText(
      "after",
      examples("cog bulk retry --function 'send*' --status failed --dry-run", "cog bulk delete --older-than 7d --wait"),
    );

  for (const [action, description] of [
    ["retry", "run failed runs again"],
    ["cancel", "cancel unfinished runs"],
    ["delete", "delete ended runs, with their steps, logs and files"],
  ] as const) {
    bulk
      .command(action)
      .description(description)
      .option("--function <glob>", "of these functions")
      .option("--workflow <glob>", "of these workflows")
      .option("--tag <tag>", "with this tag")
      .option("--status <status>", "with this status")
      .option("--older-than <duration>", "created at least this long ago", textOrMs)
      .option("--limit <count>", "at most this many", wholeNumber(1, 1e9))
      .option("--all", "needed where there is no filter")
      .option("--dry-run", "count them and change nothing")
      .option("--wait", "wait for the outcome, as a dry run always does")
      .action(
        async (
          { function: functionName, workflow: workflowName, tag, status, olderThan, limit, all, dryRun, wait },
          command: Command,
        ) => {
          const filter = { functionName, workflowName, tag, status, olderThan };
          if (!all && !dryRun && Object.values(filter).every((value) => value === undefined)) {
            command.error(`error: give a filter, or --all to ${action} every run`);
          }
          const server = await connect(command);
          const run = await server.request<Run>("POST", `/v1/bulk/${action}`, { body: { ...filter, limit, dryRun } });
          await report(command, server, run, wait || dryRun, printOutcome);
        },
      );
  }
}
