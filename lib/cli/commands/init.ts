import { relative, resolve, sep } from "node:path";
import type { Command } from "commander";
import { isNodeTooOld, PINNED_NODE } from "../node-version.ts";
import { print, say } from "../output.ts";
import { packageManagerOf } from "../package-manager.ts";
import { scaffold } from "../scaffold.ts";
import { show } from "../server.ts";
import { examples, globalsOf } from "../usage.ts";

export function addInit(program: Command): void {
  program
    .command("init")
    .description("make a working project; no file that is there is replaced")
    .argument("[dir]", "its folder (default: this one)")
    .addHelpText("after", examples("cog init my-jobs"))
    .action((given: string | undefined, _options, command: Command) => {
      const dir = resolve(given ?? globalsOf(command).dir);
      // A Node from node_modules is another project's own, and says nothing of the machine's.
      const pinsNode = isNodeTooOld() || process.execPath.includes(`${sep}node_modules${sep}`);
      const manager = packageManagerOf(dir);
      show(command, { dir, pinsNode, ...scaffold(dir, { pinsNode, manager }) }, ({ written, kept }) => {
        for (const file of written) say(`wrote ${file}`);
        for (const file of kept) say(`kept  ${file}, which was there`);
        if (pinsNode) {
          print(
            `\nCog needs Node 22.13 or later${isNodeTooOld() ? `, and this is ${process.versions.node}` : ""}. So the project pins node@${PINNED_NODE}, which its scripts and ${manager.exec} will use.`,
          );
        }
        print("\nNext:");
        const path = relative(".", dir);
        if (path) say(`  cd ${/^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`}`);
        print(`  ${manager.install}\n  ${manager.name} start`);
      });
    });
}
