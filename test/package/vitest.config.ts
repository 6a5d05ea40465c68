import { defineConfig } from "vitest/config";
import main from "../../vitest.config.ts";

// Apart from the main suite, since it needs the npm registry and takes minutes.
export default defineConfig({
  test: {
    include: ["test/package/{install,real-packages,upgrade,restore}.ts"],
    maxWorkers: 2,
    env: main.test?.env,
    testTimeout: 900_000,
    hookTimeout: 900_000,
    reporters: "verbose",
  },
});
