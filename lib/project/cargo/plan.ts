import { readFile } from "node:fs/promises";
import { dirname, extname, posix, relative, sep } from "node:path";
import type { BuildOptions, Loader, Plugin } from "esbuild";
import { LAMBDA_OPTIONS } from "../esbuild-options.ts";
import { manifestAbove, packageHolding } from "./installed.ts";

/** How a project's code is compiled where plain bundling would break it. It is empty for most. */
export interface Plan {
  /** By folder: the packages that are shipped whole, and where in a bundle. */
  whole: Map<string, { name: string; place: string }>;
  /** By file: the modules that ask where they are, and the path in a bundle that they are told. */
  placed: Map<string, string>;
  jsx?: "automatic";
}

/** The namespace of the modules that stand for a file which is loaded at run time. */
export const SHIPPED = "shipped";

export const slashed = (path: string): string => path.replaceAll(sep, "/");

/** The entry of an `external` list, which may hold a `*`, that keeps an import out of the bundle. */
export function isExternal(names: readonly string[], specifier: string): boolean {
  return names.some((name) => {
    const [start = "", end] = name.split("*");
    if (end === undefined) return specifier === name || specifier.startsWith(`${name}/`);
    return specifier.startsWith(start) && specifier.endsWith(end);
  });
}

function isEsm(file: string): boolean {
  return file.endsWith(".mjs") || (file.endsWith(".js") && manifestAbove(dirname(file)).type === "module");
}

/**
 * Loads the very file that esbuild would have bundled. CommonJS goes through `require`, so that each name can be
 * imported from it, as when it is bundled: Node's own `import` gives only those that it can spot.
 */
function wholePackages({ whole }: Plan, external: readonly string[]): Plugin {
  return {
    name: "whole-packages",
    setup(build) {
      build.onResolve({ filter: /^[^./]|node_modules/ }, async ({ path, namespace, pluginData, ...from }) => {
        if (pluginData === SHIPPED || namespace === SHIPPED || isExternal(external, path)) return undefined;
        const { kind, importer, resolveDir } = from;
        if (kind === "entry-point" || (path.startsWith(".") && packageHolding(importer))) return undefined;
        const found = await build.resolve(path, { kind, importer, resolveDir, with: from.with, pluginData: SHIPPED });
        const dir = packageHolding(found.path)?.dir ?? "";
        const { place } = whole.get(dir) ?? {};
        // What is not code, such as a package's JSON, can be bundled as ever.
        if (!place || !/\.([cm]?js|node)$/.test(found.path)) return undefined;
        const shipped = `./${posix.join(place, slashed(relative(dir, found.path)))}`;
        return isEsm(found.path) ? { path: shipped, external: true } : { path: shipped, namespace: SHIPPED };
      });
      build.onResolve({ filter: /./, namespace: SHIPPED }, ({ path }) => ({ path, external: true }));
      build.onLoad({ filter: /./, namespace: SHIPPED }, ({ path }) => ({
        contents: `module.exports = require(${JSON.stringify(path)});`,
      }));
    },
  };
}

// On the banner's one line. A module that is not placed is told the bundle's own place, as Node would tell it.
const PLACE = `function __cog_place(path){const url=new globalThis.URL(path,import.meta.url).href,
filename=require("node:url").fileURLToPath(url);return{url,filename,dirname:require("node:path").dirname(filename),
resolve:(name)=>name[0]==="."?new globalThis.URL(name,url).href:import.meta.resolve(name),
requireResolve:require("node:module").createRequire(url).resolve}}
var __cog_meta=__cog_place(import.meta.url);`.replaceAll("\n", "");

/** `define` holds for the whole build, but the name that it puts in is looked up in each module. */
function placedModules({ placed }: Plan): Plugin {
  return {
    name: "placed-modules",
    setup(build) {
      build.onLoad({ filter: /\.[cm]?[jt]sx?$/, namespace: "file" }, async ({ path }) => {
        const place = placed.get(path);
        if (place === undefined) return undefined;
        const url = `./${place.split("/").map(encodeURIComponent).join("/")}`;
        const text = (await readFile(path, "utf8")).replace(/^\uFEFF?#!/, "//");
        const loader = extname(path).replace(/^\.[cm]?/, "") as Loader;
        return { contents: `var __cog_meta=__cog_place(${JSON.stringify(url)});${text}`, loader };
      });
    },
  };
}

export function optionsOf(plan: Plan, external: readonly string[]): BuildOptions & { plugins: Plugin[] } {
  const plugins = plan.whole.size > 0 ? [wholePackages(plan, external)] : [];
  if (plan.placed.size === 0) return { jsx: plan.jsx, plugins };
  return {
    jsx: plan.jsx,
    plugins: [...plugins, placedModules(plan)],
    banner: { js: LAMBDA_OPTIONS.banner.js + PLACE },
    define: {
      "import.meta": "__cog_meta",
      __dirname: "__cog_meta.dirname",
      __filename: "__cog_meta.filename",
      "require.resolve": "__cog_meta.requireResolve",
    },
  };
}
