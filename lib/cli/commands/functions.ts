import type { Command } from "commander";
import type { FunctionInfo, Line, Page } from "../../api/shapes.ts";
import type { Engine } from "../../engine/engine.ts";
import { formatDuration } from "../../local/terminal.ts";
import { operate } from "../direct.ts";
import { brief, type Column, printJson, say, when } from "../output.ts";
import { ask, asTable, show } from "../server.ts";
import { examples, paged, segment } from "../usage.ts";

type StoredValue = { key: string; value?: unknown };

const COLUMNS: Column<FunctionInfo>[] = [
  ["name", ({ name }) => name],
  ["state", ({ paused, hasRun }) => (paused ? "paused" : hasRun ? "active" : "endpoint")],
  ["queued", ({ backlog }) => backlog],
  ["succeeded", ({ counts }) => counts.succeeded ?? 0],
  ["failed", ({ counts }) => counts.failed ?? 0],
  ["p95", ({ p95Ms }) => (p95Ms === null ? null : formatDuration(p95Ms))],
  ["next", ({ next }) => when(next)],
  ["description", ({ description }) => brief(description, 50)],
];

const LINE_COLUMNS: Column<Line>[] = [
  ["key", ({ key }) => key && brief(key, 50)],
  ["waits for", ({ reason }) => reason],
  ["waiting", ({ waiting, isLonger }) => `${waiting}${isLonger ? "+" : ""}`],
  ["in use", ({ used, limit }) => `${used} of ${limit}`],
  ["first", ({ firstRunId }) => firstRunId],
];

function printFunctions(page: Page<FunctionInfo>): void {
  const urls: Column<FunctionInfo>[] = [["webhook URL", ({ webhookUrl }) => webhookUrl]];
  const columns = page.items.some(({ webhookUrl }) => webhookUrl) ? COLUMNS.toSpliced(-1, 0, ...urls) : COLUMNS;
  asTable(columns, "No functions. Add a file to functions/.")(page);
}

async function setPaused(engine: Engine, name: string, paused: boolean): Promise<{ name: string; paused: boolean }> {
  await (await import("../../engine/storage/functions.ts")).checkFunction(engine, name);
  await (await import("../../engine/lifecycle/pause.ts")).setFunctionPaused(engine, name, paused);
  return { name, paused };
}

function addStore(functions: Command): void {
  const store = functions.command("store").description("read or delete one value of a function's ctx.store");
  for (const [action, method, description, forPeople] of [
    ["get", "GET", "print it as JSON", ({ value }: StoredValue) => printJson(value)],
    ["delete", "DELETE", "delete it, if it is there", ({ key }: StoredValue) => say(`Deleted ${key}`)],
  ] as const) {
    store
      .command(action)
      .description(description)
      .argument("<name>", "the function", segment)
      .argument("<key>", "the value's key")
      .action((name: string, key: string, _options, command) =>
        ask(command, [method, `/v1/functions/${name}/store/-`, { query: { key } }], forPeople),
      );
  }
}

export function addFunctions(program: Command): void {
  const functions = program
    .command("functions")
    .description("list, pause and resume functions, and look into their lines and stores")
    .addHelpText(
      "after",
      examples("cog functions", "cog functions pause sendDigest", "cog functions store get rates EUR"),
    );

  paged(
    functions.command("list", { isDefault: true }).description("all functions, with their recent runs (the default)"),
  ).action((query, command) => ask(command, ["GET", "/v1/functions", { query }], printFunctions));

  paged(functions.command("lines").description("where a function's runs wait for flow control, by key"))
    .argument("<name>", "the function", segment)
    .action((name: string, query, command) =>
      ask(command, ["GET", `/v1/functions/${name}/lines`, { query }], asTable(LINE_COLUMNS, "No run waits in a line.")),
    );

  for (const [action, description, done] of [
    ["pause", "hold its runs in the queue", "Paused"],
    ["resume", "let them run", "Resumed"],
  ] as const) {
    functions
      .command(action)
      .description(description)
      .argument("<name>", "the function", segment)
      .action(async (name: string, _options, command) => {
        const data = await operate(command, (engine) => setPaused(engine, name, action === "pause"), [
          "POST",
          `/v1/functions/${name}/${action}`,
        ]);
        show(command, data, () => say(`${done} ${name}`));
      });
  }
  addStore(functions);
}
