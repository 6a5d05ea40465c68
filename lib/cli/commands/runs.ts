import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import type { Page, Run, Step } from "../../api/shapes.ts";
import type { FileInfo } from "../../function/context.ts";
import { inert, styleOf } from "../../local/terminal.ts";
import { describeStatus, formatLog, notesOn, readLog, report, runTime } from "../follow.ts";
import { brief, type Column, paint, print, printJson, remark, when } from "../output.ts";
import { ask, asTable, connect, show } from "../server.ts";
import { examples, paged, segment, textOrMs } from "../usage.ts";
import { printStream } from "./stream.ts";

const RUN_COLUMNS: Column<Run>[] = [
  ["id", (run) => run.id],
  ["function", (run) => run.functionName],
  ["status", (run) => run.status, styleOf],
  ["started by", (run) => run.workflowName ?? run.callName ?? run.event?.name],
  ["created", (run) => when(run.createdAt)],
  ["took", runTime],
  ["error", (run) => run.error && brief(run.error.message, 50)],
];

function noteOn(run: Run): string | undefined {
  return (run.undo === "failed" ? ["its undo failed"] : notesOn(run)).join(", ") || undefined;
}

/** The last column is there only if a run has something for it. */
function asRunTable(whenEmpty: string): (page: Page<Run>) => void {
  return (page) => asTable(page.items.some(noteOn) ? [...RUN_COLUMNS, ["note", noteOn]] : RUN_COLUMNS, whenEmpty)(page);
}

const STEP_COLUMNS: Column<Step>[] = [
  ["step", (step) => step.id],
  ["type", (step) => step.type],
  ["status", (step) => step.status, styleOf],
  ["took", runTime],
  ["outcome", (step) => brief(step.error?.message ?? step.result ?? step.event ?? step.wakeAt ?? "-")],
];

const FILE_COLUMNS: Column<FileInfo>[] = [
  ["name", (file) => file.name],
  ["bytes", (file) => file.size],
  ["type", (file) => file.contentType],
  ["created", (file) => when(file.createdAt)],
];

export function addRuns(program: Command): void {
  const runs = program
    .command("runs")
    .description("list, inspect, pause, cancel and retry runs")
    .addHelpText(
      "after",
      examples(
        "cog runs --function exampleFunc --status failed",
        "cog runs --tag order:1234 --from 2027-03-01",
        "cog runs get <id> --wait",
        "cog runs download <id> report.csv -o report.csv",
      ),
    );
  const about = (name: string, description: string): Command =>
    runs.command(name).description(description).argument("<id>", "the run", segment);

  paged(runs.command("list", { isDefault: true }).description("the latest runs (the default)"))
    .option("--function <name>", "of this function")
    .option("--status <status>", "delayed, queued, running, waiting, succeeded, failed, cancelled or skipped")
    .option("--workflow <name>", "of this workflow")
    .option("--user <user>", "of this user")
    .option("--tag <tag>", "with this tag")
    .option("--from <instant>", "created at or after this")
    .option("--to <instant>", "created at or before this")
    .action(({ function: functionName, workflow: workflowName, ...rest }, command) =>
      ask(command, ["GET", "/v1/runs", { query: { ...rest, functionName, workflowName } }], asRunTable("No runs.")),
    );

  for (const [name, description, method, path] of [
    ["get", "one run", "GET", ""],
    ["retry", "run a failed or cancelled run again, keeping what had succeeded", "POST", "/retry"],
  ] as const) {
    about(name, description)
      .option("--wait", "show its log and progress until it ends, and fail unless it succeeds")
      .action(async (id: string, { wait }, command) => {
        const server = await connect(command);
        await report(command, server, await server.request<Run>(method, `/v1/runs/${id}${path}`), wait);
      });
  }

  about("cancel", "cancel a run and all its descendants").action((id: string, _options, command) =>
    ask<Run>(command, ["POST", `/v1/runs/${id}/cancel`], (run) => print(`${run.id} is ${describeStatus(run)}`)),
  );

  for (const [name, description] of [
    ["pause", "let it start no further step, attempt or child"],
    ["resume", "let a paused run go on"],
  ] as const) {
    about(name, description).action((id: string, _options, command) =>
      ask<Run>(command, ["POST", `/v1/runs/${id}/${name}`], (run) =>
        print(`${run.id} is ${run.paused ? "paused" : run.status}`),
      ),
    );
  }

  about("token", "a key that reads only its status, progress, result and stream")
    .option("--ttl <duration>", "for how long, up to a day (default: 15m)", textOrMs)
    .action((id: string, body, command) =>
      ask<{ token: string }>(command, ["POST", `/v1/runs/${id}/token`, { body }], ({ token }) => print(token)),
    );

  about("result", "its result as JSON, however large").action(async (id: string, _options, command) => {
    printJson(await (await (await connect(command)).download(`/v1/runs/${id}/result`)).json());
  });

  about("logs", "its whole log").action(async (id: string, _options, command) => {
    show(command, { items: await readLog(await connect(command), id, 0), cursor: null }, ({ items }) => {
      for (const line of items) print(formatLog(line, paint));
      if (items.length === 0) remark("It has logged nothing.");
    });
  });

  about("stream", "the values in its stream, as a line of JSON each")
    .option("--wait", "show them as they come until it ends, and fail unless it succeeds")
    .action(printStream);

  paged(about("children", "the runs that it started"))
    .option("--status <status>", "with this status")
    .action((id: string, query, command) =>
      ask(command, ["GET", `/v1/runs/${id}/children`, { query }], asRunTable("No children.")),
    );

  paged(about("steps", "its steps")).action((id: string, query, command) =>
    ask(command, ["GET", `/v1/runs/${id}/steps`, { query }], asTable(STEP_COLUMNS, "No steps.")),
  );

  paged(about("files", "the files that it wrote")).action((id: string, query, command) =>
    ask(command, ["GET", `/v1/runs/${id}/files`, { query }], asTable(FILE_COLUMNS, "No files.")),
  );

  about("download", "one of those files")
    .argument("<name>", "the file", segment)
    .option("-o, --output <file>", "where to save it (default: standard output)")
    .action(async (id: string, name: string, { output }, command) => {
      const response = await (await connect(command)).download(`/v1/runs/${id}/files/${name}`);
      if (!output && process.stdout.isTTY) print(inert((await response.text()).replaceAll("\r\n", "\n")));
      else if (response.body) await pipeline(response.body, output ? createWriteStream(output) : process.stdout);
    });
}
