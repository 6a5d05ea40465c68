import type { BuildOptions } from "esbuild";

/** What Cog's own code and users' functions are both built with. */
export const LAMBDA_OPTIONS = {
  bundle: true,
  write: false,
  platform: "node",
  format: "esm",
  // Lambda runs Node 24, and local mode runs the same bundle on 22 or later.
  target: "node22",
  outExtension: { ".js": ".mjs" },
  logLevel: "silent",
  // What CommonJS packages expect to find, and an ES module lacks. esbuild does not read a banner, so a module's own
  // `process` keeps that name, and would hide the global.
  banner: { js: 'const require=globalThis.process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
  define: { __dirname: "import.meta.dirname", __filename: "import.meta.filename" },
} satisfies BuildOptions;
