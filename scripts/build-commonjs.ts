// The client once more, for `require`: Jest and `node16` resolution cannot load an ES module.
import { cpSync, statSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const FOLDER = "dist/commonjs";

export async function buildCommonJsClient(): Promise<void> {
  // The nearest package.json tells Node and TypeScript which kind of module a file is, so the same types serve.
  cpSync("dist/lib", FOLDER, {
    recursive: true,
    filter: (path) => statSync(path).isDirectory() || path.endsWith(".d.ts"),
  });
  writeFileSync(`${FOLDER}/package.json`, '{ "type": "commonjs" }\n');
  await build({
    entryPoints: ["lib/client/index.ts"],
    outfile: `${FOLDER}/client/index.js`,
    bundle: true,
    format: "cjs",
    platform: "neutral",
    target: "es2022",
  });
}
