import type { Command } from "commander";
import type { Client } from "../../client/index.ts";
import { inert } from "../../local/terminal.ts";
import { plural } from "../../rules/text.ts";
import { print, remark } from "../output.ts";
import { connect, show } from "../server.ts";
import { globalsOf } from "../usage.ts";

const printLine = (value: unknown): void => print(inert(JSON.stringify(value)));

/** What is printed cannot be taken back, so a program gets whole items, with the resets among them. */
async function follow({ runs }: Client, id: string, asItems: boolean): Promise<void> {
  let status: string | undefined;
  for await (const change of runs.watch(id)) {
    if ("run" in change) ({ status } = change.run);
    else if (asItems) printLine(change);
    else if ("reset" in change) remark(`A retry has taken back all but the first ${plural(change.reset, "value")}.`);
    else printLine(change.value);
  }
  if (status === "succeeded") return;
  remark(`The run has ended as ${status}.`);
  process.exitCode = 1;
}

/** `cog runs stream`. */
export async function printStream(id: string, { wait }: { wait?: boolean }, command: Command): Promise<void> {
  const server = await connect(command);
  const plainId = decodeURIComponent(id);
  if (wait) return server.use((client) => follow(client, plainId, globalsOf(command).json === true));
  show(command, await server.use(({ runs }) => runs.stream(plainId)), (values) => {
    for (const value of values) printLine(value);
    if (values.length === 0) remark("Its stream is empty.");
  });
}
