import { execFileSync } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { start, whenReady } from "../local/support/command.ts";
import { CHECKOUT } from "../local/support/project.ts";
import { newFolder, Synthesized } from "../stack/synthesize.ts";

/**
 * An earlier Cog, on this checkout's dependencies. Its source is kept here, since a clone may have no history:
 * `git archive -9 -o test/package/releases/<commit>.tar.gz <commit> lib infra package.json tsconfig.json cdk.json`
 */
export function unpackRelease(archive: string) {
  const dir = newFolder();
  execFileSync("tar", ["-xzf", archive, "-C", dir]);
  symlinkSync(join(CHECKOUT, "node_modules"), join(dir, "node_modules"));
  return {
    load: (path: string) => import(join(dir, path)),
    async synthesize(project: string, environment: string) {
      const { context } = JSON.parse(readFileSync(join(dir, "cdk.json"), "utf8"));
      const env = { CDK_OUTDIR: newFolder(), CDK_CONTEXT_JSON: JSON.stringify({ ...context, env: environment }) };
      const { code, stderr } = await start(process.execPath, [join(dir, "infra/app.ts")], { cwd: project, env }).ended;
      if (code !== 0) throw new Error(stderr);
      return new Synthesized(env.CDK_OUTDIR, `Cog-${environment}`);
    },
    dev: (project: string) =>
      whenReady(start(process.execPath, [join(dir, "lib/cli/main.ts"), "dev", "--dir", project, "--port", "0"])),
  };
}
