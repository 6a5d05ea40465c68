import { Validator } from "@seriousme/openapi-schema-validator";
import { Ajv2020 } from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { expect, test } from "vitest";
import * as z from "zod";
import { deploy, echo, fn } from "../support/deployment.ts";

const node = z.object({
  label: z.string(),
  get children() {
    return z.array(node).optional();
  },
});

const tree = fn(
  "tree",
  async (_, ctx) => {
    ctx.log.info("hello", { a: 1 });
    await ctx.store.set("k", 1);
    await ctx.files.put("a.txt", "a", { tags: ["x"] });
    await ctx.step.createCallback("link");
    await ctx.step.invoke("child", "echo", 1);
    await ctx.step.waitForEvent("wait", { name: "never" });
  },
  { input: node },
);

async function described() {
  const cog = deploy([echo, tree]);
  const document = await (await cog.world.fetch("/v1/openapi.json")).json();
  const ajv = addFormats(new Ajv2020({ strict: false })).addSchema(document, "api");
  const schemaAt = (...parts) =>
    ajv.compile({
      $ref: `api#/paths/${parts.map((part) => encodeURIComponent(part.replaceAll("/", "~1"))).join("/")}/content/application~1json/schema`,
    });
  return { cog, document, schemaAt };
}

test("the document passes an independent validator, with each function's own schema", async () => {
  const { document, schemaAt } = await described();
  expect([document.openapi, await new Validator().validate(structuredClone(document))]).toEqual([
    "3.1.0",
    { valid: true },
  ]);
  const fits = schemaAt("/api/tree", "post", "requestBody");
  expect([fits({ label: "a", children: [{ label: "b" }] }), fits({ label: "a", children: [{ label: 1 }] })]).toEqual([
    true,
    false,
  ]);
});

test("a real reply of every JSON route fits it", async () => {
  const { cog, document, schemaAt } = await described();
  const workflow = { cron: "@daily", functionName: "echo", calls: { next: { functionName: "echo" } } };
  const values = { id: (await cog.run("tree", { label: "a" })).id, name: "daily", functionName: "echo" };
  const checked = new Set();
  async function check(line, body, given = {}) {
    const [method, path] = line.split(" ");
    const reply = await cog.http(
      method,
      path.replace(/{(\w+)}/g, (_, name) => given[name] ?? values[name]),
      body,
    );
    const fits = schemaAt(path, method.toLowerCase(), "responses", "200");
    expect([line, reply.code, fits(reply) || fits.errors]).toEqual([line, 200, true]);
    if (body) expect([line, schemaAt(path, method.toLowerCase(), "requestBody")(body)]).toEqual([line, true]);
    checked.add(line);
    return reply.data;
  }

  await check("PUT /v1/workflows/{name}", workflow);
  for (const action of ["pause", "resume", "run"]) await check(`POST /v1/workflows/{name}/${action}`);
  await check("POST /v1/workflows/{name}/backfill", { from: "2027-01-01", to: "2027-01-02" });
  await check("POST /v1/validate", workflow);
  await check("POST /v1/runs", { functionName: "echo", delay: "1h" });
  await check("POST /v1/runs/batch", { runs: [{ functionName: "echo" }] });
  for (const path of ["{functionName}", "echo", "tree"]) await check(`POST /api/${path}`, { label: "a" });
  const [link] = await cog.client.runs.steps(values.id).all();
  await check("POST /callbacks/{token}", { any: "thing" }, { token: link.result.url.split("/").at(-1) });
  await check("POST /v1/events", { name: "hello" });
  const key = await check("POST /v1/keys", { name: "ci", role: "run", rateLimit: { limit: 1, per: "1s" } });
  await cog.world.advance();
  const jsonRoutes = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { responses }]) =>
      responses[200].content["application/json"] ? `${method.toUpperCase()} ${path}` : [],
    ),
  );
  for (const line of jsonRoutes) if (line.startsWith("GET") && !/remove|store/.test(line)) await check(line);
  for (const method of ["GET", "DELETE"])
    await check(`${method} /v1/functions/{name}/store/{key}`, undefined, { name: "tree", key: "k" });
  await check("POST /v1/runs/{id}/token", { ttl: "1h" });
  for (const action of ["pause", "resume", "cancel", "retry"]) await check(`POST /v1/runs/{id}/${action}`);
  for (const action of ["cancel", "retry", "delete"]) await check(`POST /v1/bulk/${action}`, { dryRun: true });
  for (const action of ["pause", "resume"])
    await check(`POST /v1/functions/{name}/${action}`, undefined, { name: "echo" });
  await check("POST /v1/panic", { reason: "test" });
  await check("DELETE /v1/panic");
  await check("DELETE /v1/keys/{id}", undefined, key);
  for (const line of [
    "DELETE /v1/workflows/{name}",
    "GET /api/remove-workflow/{name}",
    "DELETE /api/remove-workflow/{name}",
  ]) {
    await check("POST /api/scheduler", { ...workflow, workflowName: "daily" });
    await check(line);
  }
  expect(jsonRoutes.filter((line) => !checked.has(line))).toEqual([]);
});
