import type { Command } from "commander";
import type { Panic } from "../../api/shapes.ts";
import type { Engine } from "../../engine/engine.ts";
import type { Flags } from "../../engine/storage/flags.ts";
import { checkText } from "../../rules/text.ts";
import { operate } from "../direct.ts";
import { say, when } from "../output.ts";
import { show } from "../server.ts";
import { examples } from "../usage.ts";

function printPanic({ active, reason, since }: Panic): void {
  say(active ? `Everything is stopped since ${when(since)}: ${reason}` : "No panic: work goes on");
}

const load = (): Promise<typeof import("../../engine/lifecycle/pause.ts")> => import("../../engine/lifecycle/pause.ts");

async function act(
  command: Command,
  change: (engine: Engine) => Promise<Flags>,
  request: Parameters<typeof operate>[2],
): Promise<void> {
  const directly = async (engine: Engine): Promise<Panic> =>
    (await import("../../api/routes/system.ts")).showPanic(await change(engine));
  show(command, await operate(command, directly, request), printPanic);
}

export function addPanic(program: Command): void {
  const panic = program
    .command("panic")
    .description("stop all work, and let it go on")
    .addHelpText("after", examples('cog panic on "the mail provider is down"', "cog panic off"));
  panic
    .command("status", { isDefault: true })
    .description("whether work is stopped (the default)")
    .action((_options, command) =>
      act(command, async (engine) => (await import("../../engine/storage/flags.ts")).readFlags(engine), [
        "GET",
        "/v1/panic",
      ]),
    );
  panic
    .command("on")
    .description("refuse new work, hold queued work and skip occurrences")
    .argument("<reason...>", "shown to whoever is refused")
    .action((words: string[], _options, command) => {
      const reason = words.join(" ");
      const start = async (engine: Engine): Promise<Flags> =>
        (await load()).startPanic(engine, checkText("reason", reason, 1000));
      return act(command, start, ["POST", "/v1/panic", { body: { reason } }]);
    });
  panic
    .command("off")
    .description("run what has waited")
    .action((_options, command) =>
      act(command, async (engine) => (await load()).resolvePanic(engine), ["DELETE", "/v1/panic"]),
    );
}
