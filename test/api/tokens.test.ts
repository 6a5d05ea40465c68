import { createClient } from "cog-workflows/client";
import { expect, test } from "vitest";
import { ROUTES } from "../../lib/api/routes/index.ts";
import { API_ORIGIN } from "../../lib/testing/world.ts";
import { deploy, echo, fn } from "../support/deployment.ts";

const report = fn("report", async (input, ctx) => {
  ctx.progress(0.5);
  await ctx.step.sleep("rest", "1m");
  return "x".repeat(input.size ?? 1);
});

async function watching(options = undefined, input = { card: "4242" }) {
  const cog = deploy([report, echo]);
  const { id } = await cog.run("report", input, { idempotencyKey: "once" });
  const { token } = await cog.client.runs.token(id, options);
  const read = (path = `/v1/runs/${id}`, method = "GET") =>
    cog.http(method, path, undefined, { authorization: `Bearer ${token}` });
  return { ...cog, id, token, read };
}

test("a token reads its run's status, progress and result, however large, and no other field", async () => {
  const cog = await watching({}, { card: "4242", size: 3e6 });
  expect((await cog.read()).data).toEqual({ id: cog.id, status: "waiting", progress: 0.5, result: null });
  const browser = createClient({ url: API_ORIGIN, key: cog.token, fetch: cog.world.fetch });
  expect((await browser.runs.wait(cog.id)).result).toHaveLength(3e6);
  expect(JSON.stringify([...cog.world.table.items.values()])).not.toContain(cog.token.slice(-48));
});

test("it opens no other route and no other run, not even a later one with the same id", async () => {
  const cog = await watching();
  const guarded = ROUTES.filter(
    ({ role, path }) => role !== "anyone" && !/^\/v1\/runs\/:id(\/result|\/stream)?$/.test(path),
  );
  for (const { method, path } of guarded)
    expect([path, (await cog.read(path.replace(/:\w+/g, cog.id), method)).code]).toEqual([path, 403]);
  const other = await cog.run("echo");
  for (const rest of ["", "/result"]) expect((await cog.read(`/v1/runs/${other.id}${rest}`)).code).toBe(404);

  await cog.world.advance("2m");
  await cog.http("POST", "/v1/bulk/delete", { functionName: "report" });
  await cog.world.advance("5m");
  expect((await cog.run("report", {}, { idempotencyKey: "once" })).id).toBe(cog.id);
  expect((await cog.read()).code).toBe(404);
});

test.each([
  [undefined, 900_000],
  [{ ttl: "1d" }, 86_400_000],
])("with %j it expires after %i ms", async (options, ms) => {
  const cog = await watching(options);
  await cog.world.advance(ms - 1);
  const before = await cog.read();
  await cog.world.advance(1);
  expect([before.code, (await cog.read()).code]).toEqual([200, 401]);
});

test.each(["25h", 0, "soon"])("a ttl of %j is refused", async (ttl) => {
  await expect(watching({ ttl })).rejects.toMatchObject({ code: 400, data: { errors: [{ path: "ttl" }] } });
});
