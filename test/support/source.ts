import { registerHooks } from "node:module";

// Tests, examples and the manual's samples import the package by name, from any folder, and get its source.
const SOURCES = {
  "cog-workflows": "lib/index.ts",
  "cog-workflows/cdk": "infra/index.ts",
  "cog-workflows/client": "lib/client/index.ts",
  "cog-workflows/testing": "lib/testing/index.ts",
};

registerHooks({
  resolve: (name, context, next) =>
    Object.hasOwn(SOURCES, name)
      ? { url: new URL(`../../${SOURCES[name]}`, import.meta.url).href, shortCircuit: true }
      : next(name, context),
});
