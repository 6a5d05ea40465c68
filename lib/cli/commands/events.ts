import type { Command } from "commander";
import { say } from "../output.ts";
import { ask } from "../server.ts";
import { examples, jsonValue } from "../usage.ts";

export function addEvents(program: Command): void {
  const help = examples(`cog events send approved '{"by": "editor"}' --event-key post-17`);
  program
    .command("events")
    .description("send an event, which starts, wakes or cancels runs")
    .addHelpText("after", help)
    .command("send")
    .description("send one")
    .argument("<name>", "the event")
    .argument("[json]", "its data; @file reads a file, - standard input", jsonValue)
    .option("--event-key <key>", "the key that step.waitForEvent or cancelOn names")
    .addHelpText("after", help)
    .action((name: string, data: { value: unknown } | undefined, { eventKey }, command) =>
      ask(command, ["POST", "/v1/events", { body: { name, key: eventKey, data: data?.value } }], () =>
        say(`Sent ${name}`),
      ),
    );
}
