import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type CogProps, CogStack } from "../../infra/index.ts";
import { checkout, functionFile, newApp, newProject, synthesize } from "../stack/synthesize.ts";

const source = join(checkout, "test/e2e/project");

export const ENVIRONMENT = "prod";

const uploads = { source: ["aws.s3"], "detail-type": ["Object Created"], detail: { bucket: { name: ["uploads"] } } };
const onUpload = `on: ${JSON.stringify([{ aws: uploads }, { aws: uploads, bus: "shop" }])}, run: (event) => event`;

/** A copy of the scenarios' project, to edit between deploys. */
export function copyProject(props: CogProps = {}) {
  const functions = readdirSync(join(source, "functions")).map((file) => [
    `functions/${file}`,
    `export { default } from ${JSON.stringify(join(source, "functions", file))};\n`,
  ]);
  const dir = newProject({
    ...Object.fromEntries(functions),
    "functions/signed.ts": functionFile(
      "signed",
      `webhook: { verify: "github", secret: "password" },
       run: async (_, { step }) => step.waitForCallback("answer", await step.createCallback("ask"))`,
    ),
    "functions/onUpload.ts": functionFile("onUpload", onUpload),
    "schedule.json": readFileSync(join(source, "schedule.json"), "utf8"),
  });
  return {
    schedule: (workflows: object) => writeFileSync(join(dir, "schedule.json"), JSON.stringify(workflows)),
    remove: (functionName: string) => rmSync(join(dir, `functions/${functionName}.ts`)),
    synthesize: () => synthesize(new CogStack(newApp({ env: ENVIRONMENT }), undefined, { ...props, dir })),
  };
}
