import { execFile } from "node:child_process";
import { existsSync, globSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import { createTestCog } from "cog-workflows/testing";
import { expect, test, vi } from "vitest";
import { projectOf, readPages } from "./samples.ts";

const pages = readPages("README.md", "docs/**/*.md", "examples/README.md");
const dir = projectOf(pages);

// Each declares a test.
for (const path of globSync(join(dir, "*.test.ts"))) await import(path);

test("the samples pass the type checker", async () => {
  const paths = {
    "cog-workflows": [resolve("lib/index.ts")],
    "cog-workflows/cdk": [resolve("infra/index.ts")],
    "cog-workflows/*": [resolve("lib/*/index.ts")],
  };
  writeFileSync(join(dir, "package.json"), '{ "type": "module" }');
  writeFileSync(
    join(dir, "tsconfig.json"),
    JSON.stringify({
      extends: resolve("tsconfig.json"),
      compilerOptions: { paths, rootDir: "/" },
      include: ["."],
      exclude: ["node_modules"],
    }),
  );
  expect((await promisify(execFile)("npx", ["tsc", "-p", dir]).catch((error) => error)).stdout).toBe("");
});

test("the samples do what their pages say", async () => {
  vi.stubEnv("STRIPE_KEY", "sk_test_of_the_manual");
  const functions = await Promise.all(globSync(join(dir, "functions/[!_]*.ts")).map((path) => import(path)));
  const cog = await createTestCog({ functions });
  const post = async (name, body) =>
    (await cog.fetch(`/api/${name}`, { method: "POST", body: JSON.stringify(body) })).status;
  expect([
    await post("signUp", { email: "a@example.invalid" }),
    await post("signUp", { email: "a@example.com" }),
    await post("resize", { width: 8 }),
  ]).toEqual([422, 202, 200]);
  await cog.advance("10m");
  expect((await cog.client.runs.list().all()).map(({ result }) => result)).toEqual([
    { width: 4 },
    { text: "Hello, a@example.com" },
  ]);

  const bill = async () => (await cog.run("invoice", { customer: "shop", cents: 1 })).result.number;
  expect([await bill(), await bill()]).toEqual([1, 2]);
  expect(await cog.client.runs.logs((await cog.run("audited", {})).id).all()).toMatchObject([
    { message: "defaultUser was here" },
  ]);

  const gathering = await cog.run("gather", {});
  await cog.sendEvent({ name: "message", data: "one" });
  await cog.sendEvent({ name: "close" });
  const reserving = await cog.run("reserve", {});
  await cog.advance("1h");
  expect([(await cog.get(gathering)).result, (await cog.get(reserving)).undo]).toEqual([["one"], "succeeded"]);

  vi.stubGlobal("fetch", cog.fetch);
  expect(await (await import(join(dir, "client.ts"))).welcome("http://cog.invalid")).toBe("Hello, team");
  const { begin, finish } = await import(join(dir, "watched.ts"));
  expect(await finish("http://cog.invalid", await begin("http://cog.invalid"))).toEqual({ text: "Hello, visitor" });
});

test("every link leads to a file and a heading that exist", () => {
  const anchorsOf = (path) =>
    [...readFileSync(path, "utf8").matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const links = pages.flatMap(({ path, text }) =>
    [...text.matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].map(([, file, anchor]) => ({
      path,
      target: file ? join(dirname(path), file) : path,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(30);
  expect(
    links.filter(({ target, anchor }) => !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor))),
  ).toEqual([]);
});
