import { hash } from "node:crypto";
import { relative } from "node:path";
import type { Plugin } from "esbuild";
import { type Builder, buildOnce } from "./build-cache.ts";

/**
 * Builds the parts of the SDK that are imported lazily apart from the rest. Split in one build, whatever they share
 * a package with is loaded at once, in nine more files: 7% of a worker's cold start. Apart, the first use of S3 or
 * SSM loads its own copy of the SDK's core.
 */
export const buildRareSdkApart: Builder = async (options) => {
  const entryPoints: Record<string, string> = {};
  const leaveOut: Plugin = {
    name: "rare-sdk",
    setup(build) {
      // A lazy import of Cog's other code must share its state, so it stays in the first build.
      build.onResolve({ filter: /^(@|\.\/sdk\/)/ }, async ({ kind, path, resolveDir }) => {
        if (kind !== "dynamic-import") return undefined;
        const found = await build.resolve(path, { kind: "import-statement", resolveDir });
        if (found.errors.length > 0) return undefined;
        const name = `chunk-${hash("sha256", relative(options.absWorkingDir, found.path)).slice(0, 8)}`;
        entryPoints[name] = found.path;
        return { path: `./${name}.mjs`, external: true };
      });
    },
  };
  const first = await buildOnce({ ...options, plugins: [leaveOut] });
  const sorted = Object.fromEntries(Object.entries(entryPoints).sort());
  return [...first, ...(await buildOnce({ ...options, stdin: undefined, entryNames: "[name]", entryPoints: sorted }))];
};
