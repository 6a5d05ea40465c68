import { Command, CommanderError, Option } from "commander";
import { inert, painterFor } from "../local/terminal.ts";
import { ownManifest } from "../project/package.ts";
import { addBulk } from "./commands/bulk.ts";
import { addDev } from "./commands/dev.ts";
import { addEvents } from "./commands/events.ts";
import { addFunctions } from "./commands/functions.ts";
import { addHealth } from "./commands/health.ts";
import { addInit } from "./commands/init.ts";
import { addKeys } from "./commands/keys.ts";
import { addNext } from "./commands/next.ts";
import { addPanic } from "./commands/panic.ts";
import { addRun } from "./commands/run.ts";
import { addRuns } from "./commands/runs.ts";
import { addTypes } from "./commands/types.ts";
import { addValidate } from "./commands/validate.ts";
import { addWorkflows } from "./commands/workflows.ts";
import { printJson } from "./output.ts";
import { DEFAULT_URL } from "./server.ts";
import { examples, httpUrl } from "./usage.ts";

const EXIT = { failure: 1, wrongUsage: 2 };

// Each command loads what it needs as it runs, so that help is quick.
function createProgram(): Command {
  const program = new Command("cog")
    .description("Typed functions, cron schedules and durable workflows in your own AWS account")
    .version(ownManifest().version)
    .option("--dir <folder>", "the project", ".")
    .option("--json", "print data as JSON, for scripts")
    .addOption(
      new Option("--url <url>", `the server (default: COG_URL, else ${DEFAULT_URL})`)
        .argParser(httpUrl)
        .conflicts("env"),
    )
    .option("--key <key>", "its API key (default: COG_KEY)")
    .option("--env <name>", "a deployed environment, found with your AWS credentials")
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text, write) => write(inert(text)) })
    .showHelpAfterError("Add --help to see the usage.")
    .exitOverride()
    .addHelpText(
      "after",
      examples(
        "cog init my-jobs",
        "cog dev",
        `cog run exampleFunc '{"miles": 20}' --wait`,
        "cog runs --status failed",
        "cog keys create --env prod",
      ),
    );
  program.commandsGroup("The project:");
  for (const add of [addInit, addDev, addValidate, addTypes, addNext]) add(program);
  program.commandsGroup("A server, local or deployed:");
  for (const add of [addRun, addRuns, addWorkflows, addFunctions, addEvents, addBulk, addKeys, addPanic, addHealth])
    add(program);
  return program;
}

function explain(error: unknown): string {
  const { message = String(error), data } = Object(error);
  const faults: { path: string; message: string }[] = data?.errors ?? [];
  // The message holds only the first few.
  return faults.length > 1
    ? faults.map((fault) => (fault.path ? `${fault.path}: ${fault.message}` : fault.message)).join("\n")
    : message;
}

/** Gives the exit code. */
export async function runProgram(args: string[]): Promise<number> {
  // The reader of a pipe, such as `head`, may leave early.
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE" && error.code !== "EIO") throw error;
  });
  const program = createProgram();
  try {
    await program.parseAsync(args, { from: "user" });
    return Number(process.exitCode ?? 0);
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.wrongUsage;
    const { data } = Object(error);
    if (program.opts().json && data) printJson(data);
    // A project's faults start with their place, which editors and terminals link only at the start of a line.
    const label = data?.faults ? "" : `${painterFor(process.stderr)("red", "error:")} `;
    process.stderr.write(`${label}${inert(explain(error))}\n`);
    return EXIT.failure;
  }
}
