// Fills dist/, which is all the code that the package ships: Node runs no TypeScript from node_modules.
import { execSync } from "node:child_process";
import { chmodSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { enableCompileCache } from "node:module";
import { resolve } from "node:path";
import { buildDashboard } from "../lib/project/dashboard.ts";
import { runtimeFiles } from "../lib/project/runtime.ts";
import { buildCommonJsClient } from "./build-commonjs.ts";

rmSync("dist", { recursive: true, force: true });
// npm runs this on each install in the checkout, which a type error in work under way must not stop.
execSync("tsc --project tsconfig.build.json --noCheck", { stdio: "inherit" });
chmodSync("dist/lib/cli/main.js", 0o755);
await buildCommonJsClient();
await buildDashboard(resolve("dist/lib/dashboard"));

// Fills the caches of bundles and of compiled code, so that local mode's first start is as quick as its later ones.
enableCompileCache();
await Promise.all([
  import("../lib/local/host.ts"),
  import("../lib/local/deployment.ts"),
  import("../lib/local/services.ts"),
  import("../lib/rules/schedule-file/read.ts"),
  import("dynalite"),
  import("fauxqs"),
]);
await Promise.all((["api", "check", "clock", "worker"] as const).map(runtimeFiles));
// For the Makefile.
mkdirSync("node_modules/.cache", { recursive: true });
writeFileSync("node_modules/.cache/installed", "");
