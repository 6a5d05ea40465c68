import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseEnvironments } from "../../lib/project/environments.ts";
import { checkout, functionFile, newApp, newProject } from "./synthesize.ts";

const page = readFileSync(join(checkout, "docs/deploying.md"), "utf8");
const sample = (language: string) => new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "s").exec(page)[1];

test("the manual's environments are valid ones", () => {
  const environments = [...page.matchAll(/```json\n(.*?)```/gs)].map(([, text]) => JSON.parse(text));
  expect(environments).toHaveLength(3);
  for (const prod of environments) expect(parseEnvironments({ prod }).prod).toMatchObject(prod);
});

test("the manual's stack builds, without the native module installed", async () => {
  const dir = newProject({
    "shop.ts": sample("ts"),
    "functions/resize.ts": `import sharp from "sharp";\n${functionFile("resize", "run: () => sharp()")}`,
  });
  symlinkSync(join(checkout, "node_modules"), join(dir, "node_modules"));
  const { ShopStack } = await import(join(dir, "shop.ts"));
  const cog = new ShopStack(newApp(), "Shop").node.findChild("Jobs");
  expect(cog.worker("resize").isBoundToVpc).toBe(true);
});
