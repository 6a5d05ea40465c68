import { spawn } from "node:child_process";
import { join } from "node:path";
import { eventually } from "./api.ts";
import { CHECKOUT } from "./project.ts";

/** A shell's variables, less those that would steer the command or a test runner in it. */
function plainEnvironment() {
  const steers = /^(AWS_|COG_|VITEST|npm_(?!config_)|NODE_ENV$|NODE_OPTIONS$|FORCE_COLOR$|NO_COLOR$|MAKE)/;
  const kept = Object.entries(process.env).filter(([name]) => !steers.test(name));
  return {
    ...Object.fromEntries(kept),
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_CONFIG_FILE: "/dev/null",
    AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
  };
}

export function start(program: string, args: string[], { cwd = CHECKOUT, env = {}, input = "" } = {}) {
  const child = spawn(program, args, { cwd, env: { ...plainEnvironment(), ...env } });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  child.stdin.on("error", () => {}).end(input);
  const ended = new Promise<{ code: number | null; stdout: string; stderr: string }>((resolve, reject) => {
    child.on("error", reject).on("close", (code) => resolve({ code, ...output }));
  });
  return { child, output, ended };
}

export const MAIN = join(CHECKOUT, "lib/cli/main.ts");

export function cog(args: string[], options?: Parameters<typeof start>[2]) {
  return start(process.execPath, [MAIN, ...args], options).ended;
}

/** Waits until a process that runs `cog dev` says that it is ready. */
export async function whenReady(started: ReturnType<typeof start>) {
  const { child, output, ended } = started;
  const url = await eventually(() => {
    const ready = /ready at (http:\/\/[\d.:]+)/.exec(output.stdout);
    if (!ready && child.exitCode === null) throw new Error(`Not ready: ${JSON.stringify(output)}`);
    return ready?.[1];
  }).catch((error) => {
    // Nobody else could stop it.
    child.kill();
    throw error;
  });
  if (!url) throw new Error(`cog dev ended: ${JSON.stringify(await ended)}`);
  const stop = (signal: NodeJS.Signals = "SIGINT") => {
    child.kill(signal);
    return ended;
  };
  return { ...started, url, stop, [Symbol.asyncDispose]: async () => void (await stop()) };
}

/** Local mode as a process of its own. Dispose of it. */
export function cogDev(dir: string, args: string[] = [], env = {}) {
  return whenReady(start(process.execPath, [MAIN, "dev", "--dir", dir, "--port", "0", ...args], { env }));
}
