import { afterAll, beforeAll, expect, test } from "vitest";
import { call, eventually, runToEnd } from "../local/support/api.ts";
import { cogDev } from "../local/support/command.ts";
import { makeProject, source } from "../local/support/project.ts";

const once = "retry: { attempts: 1 }";
const input = "input: z.object({ n: z.number() })";

const originalFunction = (name: string) => `import * as z from "zod";
import { createIntegratedFunction, getQueue, IntegratedFunction, respondWith } from "cog-workflows";
export const ${name}: IntegratedFunction = createIntegratedFunction("${name}", "Helps", z.object({ miles: z.number() }),
  async (context, body) => respondWith(200, "Queued", await getQueue(context.mqConnection, "${name}").add("job", { reqBody: body, calls: null })));`;

const originalWorker = (name: string) => `import { createIntegratedWorker } from "cog-workflows";
export const ${name} = async () => {
  const factor = await Promise.resolve(2);
  await createIntegratedWorker("${name}", async ({ reqBody, _calls }) => factor * reqBody.miles);
};`;

const project = makeProject({
  "templates/welcome.html": "Welcome",
  "node_modules/unseen/index.js": "module.exports = 1;",
  "node_modules/unruly/index.js":
    'if (process.env.LAMBDA_TASK_ROOT?.includes("/api.")) setTimeout(() => { throw new Error("no socket"); });',
  "node_modules/stuck/index.js":
    'if (process.env.LAMBDA_TASK_ROOT?.includes("/api.")) { console.log("stuck now"); setTimeout(() => { for (;;); }, 50); await new Promise(() => {}); }',
  "lib/half.ts": "export const half = (n) => n / 2;",
  "functions/halves.ts": source(
    "halves",
    `${input}, run: ({ n }) => half(n)`,
    'import { half } from "../lib/half.ts";',
  ),
  "functions/unruly.ts": source("unruly", `${input}, run: () => "well"`, 'import "unruly";'),
  "functions/stuck.ts": source("stuck", `${input}, run: () => "well"`, 'import "stuck";'),
  "functions/reaches.ts": source(
    "reaches",
    `${once}, async run({ file, name }, ctx) {
      if (name) return import(name);
      if (file) return readFile(file, "utf8");
      process.stdout.write('{"level":40,"time":1,"pid":1,"order":7,"msg":"late"}\\n');
      process.stdout.write('{"level":"error","message":"lost"}\\n');
      process.stdout.write('{"level":3,"player":"Ada"}\\n');
    }`,
    'import { readFile } from "node:fs/promises";',
  ),
  "functions/first/index.ts": originalFunction("first"),
  "functions/first/worker.ts": originalWorker("first"),
  "functions/second/second.ts": originalFunction("second"),
  "functions/second/index.ts": originalWorker("second"),
});
let dev: Awaited<ReturnType<typeof cogDev>>;

beforeAll(async () => {
  dev = await cogDev(project.dir);
});
afterAll(async () => {
  await dev?.stop();
  project.remove();
});

test("a function finds no package of the project that is not in its bundle", async () => {
  const { error } = await runToEnd(dev.url, "reaches", { name: "unseen" });
  expect(error.message).toMatch(/Cannot find module 'unseen'.*include: \["node_modules\/unseen"\]/);
});

test("an unshipped file is read through the working directory, with a warning", async () => {
  expect((await runToEnd(dev.url, "reaches", { file: "templates/welcome.html" })).result).toBe("Welcome");
  await eventually(() => expect(dev.output.stdout).toMatch(/templates\/welcome\.html is not shipped.*include/));
});

test("a logger's line on standard output is in the run's log, with its level", async () => {
  const { id } = await runToEnd(dev.url, "reaches");
  expect((await call(dev.url, `/v1/runs/${id}/logs`)).data.items).toMatchObject([
    { level: "warn", message: "late", data: { order: 7 } },
    { level: "error", message: "lost" },
  ]);
});

test("an import that ends or holds up its thread leaves the api to the others", async () => {
  void call(dev.url, "/v1/runs", { functionName: "stuck", reqBody: { n: 1 } }).catch(() => {});
  await eventually(() => expect(dev.output.stdout).toContain("stuck now"));
  const [waited, unruly] = await Promise.all([
    runToEnd(dev.url, "halves", { n: 4 }),
    runToEnd(dev.url, "unruly", { n: 1 }),
  ]);
  expect([waited.result, unruly.result]).toEqual([2, "well"]);
  await eventually(() => expect(dev.output.stdout).toContain("no socket"));
  expect(await call(dev.url, "/api/halves", { n: "four" })).toMatchObject({ code: 400 });
});

test.each(["first", "second"])("the original Cog's worker runs from a file beside its function's: %s", async (name) => {
  const { id } = (await call(dev.url, `/api/${name}`, { miles: 4 })).data;
  expect((await call(dev.url, `/v1/runs/${id}?wait=25`)).data.result).toBe(8);
});
