import { packageManagerOf } from "./package-manager.ts";

export const PINNED_NODE = "24";

export function isNodeTooOld(version = process.versions.node): boolean {
  const [major = 0, minor = 0] = version.split(".").map(Number);
  return major < 22 || (major === 22 && minor < 13);
}

/** Call before loading code that an older Node would fail on with a riddle. */
export function needNewNode(command: string): void {
  if (!isNodeTooOld()) return;
  const { name, addDev, exec } = packageManagerOf(process.cwd());
  const allow = name === "npm" ? "npm pkg set allowScripts.node=true --json && " : "";
  throw new Error(
    `cog ${command} needs Node 22.13 or later, and this is ${process.versions.node}. To give this project its own:\n` +
      `  ${allow}${addDev} node@${PINNED_NODE} && ${exec} cog ${command}`,
  );
}
