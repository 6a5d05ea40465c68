import { defineConfig } from "vitest/config";
import base from "../../vitest.config.ts";

// Apart from the main suite, so that a COG_URL left in the shell never makes `make test` reach a deployment.
export default defineConfig({
  ...base,
  test: {
    ...base.test,
    projects: undefined,
    include: ["test/e2e/remote.ts", "test/e2e/localstack.ts"],
    reporters: "verbose",
  },
});
