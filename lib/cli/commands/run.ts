import { type Command, Option } from "commander";
import type { Run } from "../../api/shapes.ts";
import { report } from "../follow.ts";
import { connect } from "../server.ts";
import { examples, jsonValue, textOrMs } from "../usage.ts";

export function addRun(program: Command): void {
  program
    .command("run")
    .description("start a run of a function")
    .argument("<function>")
    .argument("[json]", "its input; @file reads a file, - standard input (default: {})", jsonValue)
    .option("--wait", "show its log and progress until it ends, and fail unless it succeeds")
    .addOption(new Option("--delay <duration>", "start after this long").argParser(textOrMs).conflicts("runAt"))
    .option("--run-at <instant>", "start at this time", textOrMs)
    .option("--timezone <zone>", "the zone of a --run-at that has no offset")
    .option("--calls <json>", "functions to call with its result", jsonValue)
    .option("--idempotency-key <key>", "a repeat gives the first run")
    .option(
      "--priority <number>",
      "from -100 to 100: at a limit, the highest goes first",
      (text) => jsonValue(text).value,
    )
    .option("--retry <json>", "in place of the function's", (text) => jsonValue(text).value)
    .option("--start-within <duration>", "skip it if it has not started this long after it was due", textOrMs)
    .option("--finish-within <duration>", "fail it if it has not finished this long after its start", textOrMs)
    .option("--tag <tag>", "by which it can be found; repeat for more", (tag, tags: string[] = []) => [...tags, tag])
    .option("--user <user>", "whose run it is")
    .addHelpText(
      "after",
      examples(`cog run exampleFunc '{"miles": 20}' --wait`, "cog run importCsv @input.json --delay 10m"),
    )
    .action(
      async (functionName: string, input = { value: {} }, { wait, calls, tag: tags, ...options }, command: Command) => {
        const server = await connect(command);
        const body = { ...options, functionName, reqBody: input.value, calls: calls?.value, tags };
        await report(command, server, await server.request<Run>("POST", "/v1/runs", { body }), wait);
      },
    );
}
