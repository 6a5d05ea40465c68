import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** The crash sweep is a short file and the longest to run. Started last, it would leave a core idle. */
class SweepFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number => Number(!moduleId.endsWith("crash/sweep.test.ts"));
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

/** These run in memory alone, so they share a worker and its compiled engine. */
const IN_MEMORY = ["test/{api,crash,engine,model,rules,schedules,steps,structure,testing}/**/*.test.ts"];

export default defineConfig({
  test: {
    projects: [
      { extends: true, test: { name: "memory", include: IN_MEMORY, isolate: false } },
      { extends: true, test: { name: "whole", include: ["{test,examples}/**/*.test.ts"], exclude: IN_MEMORY } },
    ],
    // Node loads the source itself, as it does for local mode.
    experimental: { viteModuleRunner: false },
    setupFiles: ["test/support/source.ts"],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    sequence: { sequencer: SweepFirst },
    // Tests reach nothing but 127.0.0.1, whatever the shell holds.
    env: {
      AWS_EC2_METADATA_DISABLED: "true",
      AWS_ACCESS_KEY_ID: "test",
      AWS_SECRET_ACCESS_KEY: "test",
      AWS_REGION: "us-east-1",
      CDK_DISABLE_CLI_TELEMETRY: "true",
    },
  },
});
