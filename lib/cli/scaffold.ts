import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { type Manifest, ownManifest, packageRoot } from "../project/package.ts";
import { PINNED_NODE } from "./node-version.ts";
import { type ChosenManager, type PackageManager, reworded } from "./package-manager.ts";

/** A new project's files, and their source in this package. The functions are the checkout's own. */
const FILES = {
  "functions/exampleFunc.ts": "functions/exampleFunc.ts",
  "functions/httpRequest.ts": "functions/httpRequest.ts",
  "schedule.json": "schedule.json",
  "cdk.json": "cdk.json",
  "infra/app.ts": "templates/app.ts",
  "test/exampleFunc.test.ts": "templates/example-check.ts",
  "tsconfig.json": "templates/project-tsconfig.json",
  Makefile: "templates/Makefile",
  "README.md": "templates/README.md",
  // npm leaves a .gitignore out of a package.
  ".gitignore": "templates/gitignore",
};

const SCRIPTS = { start: "cog dev", cog: "cog", test: "vitest run", typecheck: "tsc", deploy: "cdk deploy" };

function readManifest(dir: string): Manifest | undefined {
  const file = join(dir, "package.json");
  if (!existsSync(file)) return undefined;
  try {
    return JSON.parse(new TextDecoder().decode(readFileSync(file)));
  } catch (error) {
    throw new Error(`${file}: ${(error as Error).message}`);
  }
}

/** How the new project gets the Cog that is running: from where this one came, be it a tarball, git or a registry. */
function ownSource(dir: string): string {
  const { name, version } = ownManifest();
  const linkTo = (path: string): string => `file:${relative(dir, path).replaceAll(sep, "/")}`;
  if (basename(dirname(packageRoot)) !== "node_modules") return linkTo(packageRoot);
  // pnpm keeps each package deep in a folder of its own.
  const [installer = ""] = packageRoot.split(`${sep}node_modules${sep}`);
  const { dependencies, devDependencies } = readManifest(installer) ?? {};
  const source = { ...devDependencies, ...dependencies }[name] ?? `^${version}`;
  return source.startsWith("file:") ? linkTo(resolve(installer, source.slice("file:".length))) : source;
}

/** The packages whose install scripts Cog needs. That of `node` fetches the pinned Node itself. */
function builtPackages(): string[] {
  return Object.entries(Object(ownManifest().allowScripts)).flatMap(([name, isAllowed]) => (isAllowed ? name : []));
}

/** What a package.json that is there already says, stays. */
function manifestFor(dir: string, pinsNode: boolean, manager: PackageManager): Manifest {
  const own = ownManifest();
  const existing = readManifest(dir) ?? {};
  const versions: Record<string, string> = {
    ...own.dependencies,
    ...own.devDependencies,
    [own.name]: ownSource(dir),
    node: `^${PINNED_NODE}`,
  };
  const present = { ...existing.dependencies, ...existing.devDependencies };
  const wanted = (...names: string[]): Record<string, string> =>
    Object.fromEntries(names.filter((name) => !present[name]).map((name) => [name, `${versions[name]}`]));
  // `npm init` writes a test script that only fails.
  const scripts = Object.entries(existing.scripts ?? {}).filter(([, script]) => !script.includes("no test specified"));
  const tools = [
    "@types/node",
    "aws-cdk",
    "aws-cdk-lib",
    "constructs",
    ...(pinsNode ? ["node"] : []),
    "typescript",
    "vitest",
  ];
  return {
    name:
      basename(dir)
        .toLowerCase()
        .replace(/[^a-z0-9.-]+/g, "-")
        .replace(/^[.-]+/, "") || "cog-project",
    private: true,
    ...existing,
    type: "module",
    scripts: { ...SCRIPTS, ...Object.fromEntries(scripts) },
    dependencies: { ...wanted(own.name, "zod"), ...existing.dependencies },
    devDependencies: { ...wanted(...tools), ...existing.devDependencies },
    ...manager.allowing(builtPackages(), existing),
  };
}

function checkModuleType(dir: string): void {
  const { type, main = "index.js" } = readManifest(dir) ?? {};
  // `npm init` writes "commonjs" too, but then there is no code yet that the change could break.
  if (type === "module" || !existsSync(join(dir, "package.json")) || !existsSync(join(dir, String(main)))) return;
  throw new Error(
    `${dir} holds a CommonJS package, and a Cog project is "type": "module". Name a new folder: cog init jobs`,
  );
}

export function scaffold(
  dir: string,
  { pinsNode, manager }: { pinsNode: boolean; manager: ChosenManager },
): { written: string[]; kept: string[] } {
  if (dir === packageRoot)
    throw new Error("This is Cog's own folder, and a project already. Name a new one: cog init ../my-jobs");
  checkModuleType(dir);
  const manifest = manifestFor(dir, pinsNode, manager);
  const written = ["package.json"];
  const kept: string[] = [];
  const textOf = (source: string): string => {
    const text = readFileSync(join(packageRoot, source), "utf8");
    if (/(Makefile|\.md)$/.test(source)) return reworded(text, manager);
    return text.replace('"./schedule.schema.json"', '"./node_modules/cog-workflows/schedule.schema.json"');
  };
  const texts = {
    ...Object.fromEntries(Object.entries(FILES).map(([path, source]) => [path, textOf(source)])),
    ...manager.files?.(builtPackages(), manager.major),
  };
  for (const [path, text] of Object.entries(texts)) {
    const target = join(dir, path);
    (existsSync(target) ? kept : written).push(path);
    if (existsSync(target)) continue;
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, text);
  }
  writeFileSync(join(dir, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
  return { written, kept };
}
