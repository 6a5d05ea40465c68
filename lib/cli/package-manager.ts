import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Manifest } from "../project/package.ts";

/** How to say the same things to each package manager. */
export interface PackageManager {
  name: string;
  lockfiles: string[];
  install: string;
  /** Also where NODE_ENV is "production". */
  installAll: string;
  addDev: string;
  /** Before the name of an installed program. */
  exec: string;
  /** Runs a script without a banner. */
  quietly(script: string, args: string): string;
  /** The fields of package.json that let these packages run their install scripts. */
  allowing(packages: string[], existing: Manifest): Manifest;
  /** The files that it needs besides, by name. */
  files?(packages: string[], major: number): Record<string, string>;
}

const union = (known: unknown, more: string[]): string[] => [
  ...new Set([...(Array.isArray(known) ? known : []), ...more]),
];

const NPM: PackageManager = {
  name: "npm",
  lockfiles: ["package-lock.json"],
  install: "npm install",
  installAll: "npm install --include=dev",
  addDev: "npm install --save-dev",
  exec: "npx",
  quietly: (script, args) => `npm run --silent ${script} -- ${args}`,
  allowing: (packages, { allowScripts }) => ({
    allowScripts: { ...Object.fromEntries(packages.map((name) => [name, true])), ...Object(allowScripts) },
  }),
};

const PNPM: PackageManager = {
  name: "pnpm",
  lockfiles: ["pnpm-lock.yaml", "pnpm-workspace.yaml"],
  install: "pnpm install",
  installAll: "pnpm install --prod=false",
  addDev: "pnpm add --save-dev --allow-build=node",
  exec: "pnpm exec",
  quietly: (script, args) => `pnpm --silent run ${script} ${args}`,
  allowing: (packages, { pnpm }) => ({
    pnpm: { ...Object(pnpm), onlyBuiltDependencies: union(Object(pnpm).onlyBuiltDependencies, packages) },
  }),
  // From version 11 it reads no settings in package.json.
  files: (packages, major): Record<string, string> =>
    major >= 11
      ? { "pnpm-workspace.yaml": `allowBuilds:\n${packages.map((name) => `  ${name}: true\n`).join("")}` }
      : {},
};

const YARN: PackageManager = {
  name: "yarn",
  lockfiles: ["yarn.lock"],
  install: "yarn install",
  installAll: "NODE_ENV=development yarn install",
  addDev: "yarn add --dev",
  exec: "yarn run",
  quietly: (script, args) => `yarn run --silent ${script} ${args}`,
  allowing: (packages, { dependenciesMeta }) => ({
    dependenciesMeta: {
      ...Object.fromEntries(packages.map((name) => [name, { built: true }])),
      ...Object(dependenciesMeta),
    },
  }),
  // Bundling needs a real node_modules, which later versions do not make by default.
  files: (_packages, major): Record<string, string> =>
    major === 1 ? {} : { ".yarnrc.yml": "nodeLinker: node-modules\n" },
};

const BUN: PackageManager = {
  name: "bun",
  lockfiles: ["bun.lock", "bun.lockb"],
  install: "bun install",
  installAll: "bun install",
  addDev: "bun add --dev --trust",
  exec: "bunx",
  quietly: (script, args) => `bun run --silent ${script} ${args}`,
  allowing: (packages, { trustedDependencies }) => ({ trustedDependencies: union(trustedDependencies, packages) }),
};

const MANAGERS = [PNPM, YARN, BUN, NPM];

/** `major` is 0 where nothing tells it. */
export type ChosenManager = PackageManager & { major: number };

/** From "pnpm@10.4.1" or "pnpm/10.4.1 npm/? node/v20". */
function named(text: unknown): ChosenManager | undefined {
  const [, name, major = 0] = /^([a-z]+)(?:[@/](\d+))?/.exec(String(text)) ?? [];
  const manager = MANAGERS.find((known) => known.name === name);
  return manager && { ...manager, major: Number(major) };
}

function declaredIn(dir: string): ChosenManager | undefined {
  try {
    return named(JSON.parse(new TextDecoder().decode(readFileSync(join(dir, "package.json")))).packageManager);
  } catch {
    return undefined;
  }
}

/** The one that the project names or has a lockfile of, else that of a project around it, else the one that ran us. */
export function packageManagerOf(dir: string): ChosenManager {
  const caller = named(process.env.npm_config_user_agent);
  for (let folder = dir; ; folder = dirname(folder)) {
    const locked = MANAGERS.find(({ lockfiles }) => lockfiles.some((name) => existsSync(join(folder, name))));
    const found = declaredIn(folder) ?? (locked?.name === caller?.name ? locked && caller : named(locked?.name));
    // A stray package-lock.json in a folder above says less than the command that was typed.
    if (found && (folder === dir || found.name !== "npm")) return found;
    if (folder === dirname(folder) || existsSync(join(folder, ".git"))) return caller ?? { ...NPM, major: 0 };
  }
}

/** A template, which is written for npm, in the words of this package manager. */
export function reworded(text: string, manager: PackageManager): string {
  if (manager.name === "npm") return text;
  return text
    .replace("npm writes this file last", "This file is written last")
    .replace("node_modules/.package-lock.json", "node_modules/.installed")
    .replace(/\bnpm run --silent (\S+) -- (.*)/g, (_all, script, args) => manager.quietly(script, args))
    .replace(NPM.installAll, manager.installAll)
    .replace(/\bnpm (start|test)/g, `${manager.name} run $1`)
    .replace(/\bnpm install/g, manager.install)
    .replace(/\bnpx\b/g, manager.exec);
}
