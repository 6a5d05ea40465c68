import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import { plural } from "../../rules/text.ts";
import { needNewNode } from "../node-version.ts";
import { paint, print, printFields, say } from "../output.ts";
import { DEFAULT_PORT } from "../server.ts";
import { examples, globalsOf, httpUrl, wholeNumber } from "../usage.ts";

const DATA_OPTION = [
  "--data <folder>",
  "where runs, files and schedules are kept (default: .cog in the project)",
] as const;
const STOP_PATIENCE_MS = 15_000;

const dataDirOf = (command: Command): string => resolve(command.opts().data ?? join(globalsOf(command).dir, ".cog"));

function nextStopSignal(): Promise<void> {
  return new Promise((resolve) => {
    // npm passes a SIGTERM to the shell that it started, and that shell dies without passing it on.
    const parent = process.ppid;
    if (process.env.npm_lifecycle_event) setInterval(() => process.ppid !== parent && resolve(), 200).unref();
    let firstAt: number | undefined;
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
      process.on(signal, () => {
        firstAt ??= Date.now();
        // npm passes Ctrl-C on, so one press arrives twice. A later one means "now".
        if (Date.now() - firstAt > 500) process.exit(1);
        resolve();
      });
    }
  });
}

interface DevOptions {
  port: number;
  auth?: boolean;
  endpoint?: string;
  awsProfile?: string;
  inspect?: boolean;
}

async function serve({ port, auth, endpoint, awsProfile, inspect }: DevOptions, command: Command): Promise<void> {
  needNewNode("dev");
  const shell = { ...process.env };
  // So that no profile or endpoint of the shell's reaches this process's own clients.
  for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) delete process.env[name];
  if (awsProfile === "") throw new Error("--aws-profile needs the name of a profile");
  const profile = awsProfile
    ? await (await import("../../local/aws-profile.ts")).openProfile(awsProfile, shell)
    : undefined;
  const stopped = nextStopSignal();
  const { startHost } = await import("../../local/host.ts");
  const dataDir = dataDirOf(command);
  const host = await startHost({
    dir: globalsOf(command).dir,
    port,
    dataDir,
    auth,
    endpoint,
    profile,
    inspect,
    print,
    paint,
  });
  const { functions, workflows } = host.release;
  print(
    paint(
      "green",
      `Cog is ready at ${host.url}, with ${plural(functions.length, "function")} and ${plural(workflows.length, "workflow")}`,
    ),
  );
  printFields({
    dashboard: `${host.url}/ui`,
    data: dataDir,
    endpoint,
    "aws profile": profile && `${profile.name}, in ${profile.region}: your functions' own AWS calls are real`,
    "admin key": host.adminKey,
  });
  await stopped;
  await host.close();
  say("Cog has stopped.");
  // Idle connections to an endpoint would keep the process for some seconds more.
  process.exit(0);
}

async function stop(_options: unknown, command: Command): Promise<void> {
  needNewNode("down");
  const { holderOf } = await import("../../local/data-folder.ts");
  const dataDir = dataDirOf(command);
  const holder = holderOf(dataDir);
  if (!holder) return say(`No Cog is running on ${dataDir}.`);
  process.kill(holder.pid, "SIGTERM");
  const deadline = Date.now() + STOP_PATIENCE_MS;
  while (holderOf(dataDir)?.pid === holder.pid) {
    if (Date.now() > deadline) process.kill(holder.pid, "SIGKILL");
    await sleep(50);
  }
  say(`Stopped the Cog at ${holder.url}.`);
}

export function addDev(program: Command): void {
  program
    .command("dev")
    .description("run everything on this machine, and reload on each save")
    .option("--port <port>", "on 127.0.0.1; 0 takes any", wholeNumber(0, 65_535), DEFAULT_PORT)
    .option(...DATA_OPTION)
    .option("--auth", "ask for keys, as a deployed API does, and print an admin key")
    .option("--endpoint <url>", "use LocalStack or the like, not Cog's own emulators", httpUrl)
    .option("--aws-profile <name>", "give functions' own SDK clients this profile's credentials and real endpoints")
    .option(
      "--inspect",
      "print each worker's debugger address, and lift timeouts so that a run can stand at a breakpoint",
    )
    .addHelpText("after", examples("cog dev", "cog dev --port 4000 --auth", "cog dev --endpoint http://127.0.0.1:4566"))
    .action(serve);
  program
    .command("down")
    .description("stop a cog dev that runs elsewhere on this machine")
    .option(...DATA_OPTION)
    .addHelpText("after", examples("cog down"))
    .action(stop);
}
