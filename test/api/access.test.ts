import { describe, expect, test } from "vitest";
import { ROUTES } from "../../lib/api/routes/index.ts";
import { createKey, revokeKey } from "../../lib/engine/keys/keys.ts";
import { deploy, echo, fn } from "../support/deployment.ts";

const ROLES = ["read", "run", "admin"];

/** The contract's roles, written out apart from the route table. A new route fails the tests until it is here. */
const LOWEST_ROLE = {
  anyone: /^(GET \/(v1\/health|ui\/assets\/:name|ui\/\*)?|ANY \/hooks\/:functionName|\w+ \/callbacks\/:token)$/,
  admin:
    /^(\w+ \/v1\/(keys|bulk)\b.*|(POST|DELETE) \/v1\/panic|POST \/v1\/functions\/:name\/(pause|resume)|\w+ \/v1\/functions\/:name\/store\/:key)$/,
  run: /^(POST \/(api\/(scheduler|:functionName)|v1\/(events|runs(\/batch|\/:id\/(cancel|retry|pause|resume))?))|\w+ \/api\/remove-workflow\/:name|(PUT|DELETE|POST) \/v1\/workflows\/:name(\/(pause|resume|run|backfill))?)$/,
  read: /^(POST \/v1\/(validate|runs\/:id\/token)|GET \/(api\/scheduled-workflows|ui\/api\/.+|v1\/(runs|workflows|upcoming|functions|panic|usage|openapi\.json)\b.*))$/,
};

const secretive = fn("secretive", async (input, ctx) => {
  ctx.log.info("bobs log");
  await ctx.files.put("bobs.txt", "bobs file");
  await ctx.step.invoke("bobs step", "echo", input);
  return ctx.step.waitForEvent("wait", { name: "go" });
});

function closed() {
  const cog = deploy([echo, secretive], { settings: { openWithoutKey: false } });
  const makeKey = (request) =>
    cog.world.inProcess("operator", (engine) => createKey(engine, { name: "test", ...request }));
  const as =
    ({ key }) =>
    (method, path, body, headers) =>
      cog.http(method, path, body, { authorization: `Bearer ${key}`, ...headers });
  return { ...cog, makeKey, as };
}

describe.each(ROUTES.map((route) => [`${route.method} ${route.path}`, route]))("%s", (name, { method, path }) => {
  const [lowest] = Object.entries(LOWEST_ROLE).find(([, pattern]) => pattern.test(name)) ?? [];
  const send = (cog, key, address, body = {}) =>
    cog.world.fetch(address, {
      method,
      headers: key && { authorization: `Bearer ${key.key}` },
      body: method === "GET" ? undefined : JSON.stringify(body),
    });

  test("needs its role", async () => {
    const cog = closed();
    const keys = [
      undefined,
      { key: "cog_1_wrong" },
      ...(await Promise.all(ROLES.map((role) => cog.makeKey({ role })))),
    ];
    const statuses = [];
    for (const key of keys) statuses.push((await send(cog, key, path.replace(/:\w+/g, "x"))).status);
    const wanted =
      lowest === "anyone"
        ? Array(5).fill("in")
        : [401, 401, ...ROLES.map((role) => (ROLES.indexOf(role) < ROLES.indexOf(lowest) ? 403 : "in"))];
    expect([lowest, ...statuses.map((status) => ([401, 403].includes(status) ? status : "in"))]).toEqual([
      expect.any(String),
      ...wanted,
    ]);
  });

  test("shows a key that is bound to a user nothing of another's, and lets it change nothing", async () => {
    const cog = closed();
    const [ada, bob] = [
      await cog.makeKey({ role: "admin", user: "ada" }),
      await cog.makeKey({ name: "bobs key", role: "admin", user: "bob" }),
    ];
    const asBob = cog.as(bob);
    const { data: run } = await asBob("POST", "/api/secretive", '"bobs input"', { "idempotency-key": "same" });
    await asBob("POST", "/v1/runs", { functionName: "echo", delay: "1h", reqBody: "bobs later" });
    await asBob("PUT", "/v1/workflows/theirs", { cron: "@daily", functionName: "echo", reqBody: "bobs workflow" });
    await cog.world.advance();
    const bobsState = async () =>
      Promise.all(["runs", "workflows", "keys", "panic"].map((list) => asBob("GET", `/v1/${list}`)));
    const before = await bobsState();

    const names = {
      ":id": path.includes("keys") ? bob.id : run.id,
      ":name": path.includes("files") ? "bobs.txt" : path.includes("functions") ? "echo" : "theirs",
      ":functionName": "secretive",
    };
    const address = path.replace(/:\w+/g, (part) => names[part]);
    const bodies = [
      {},
      { user: "bob" },
      { functionName: "secretive", user: "bob", idempotencyKey: "same" },
      { runs: [{ functionName: "secretive", user: "bob", idempotencyKey: "same" }] },
      { workflowName: "theirs", functionName: "echo", cron: "@hourly", user: "bob" },
      { name: "go" },
      { name: "mine", role: "admin", user: "bob" },
      { reason: "mine" },
      { from: "2027-01-01", to: "2027-01-03" },
    ];
    for (const body of method === "GET" ? [undefined] : bodies) {
      for (const query of method === "GET"
        ? ["", "?user=bob", "?workflowName=theirs", "?status=waiting,delayed", "?type=step&name=bobs%20step"]
        : [""]) {
        const text = await (await send(cog, ada, address + query, body)).text();
        const { code, data } = text.startsWith("{") ? JSON.parse(text) : {};
        // A run echoes the input that it was given.
        const shown = code === undefined ? text : JSON.stringify(data).replace(`"reqBody":${JSON.stringify(body)}`, "");
        expect(shown).not.toMatch(new RegExp(`bob|theirs|${run.id}`));
        if (path.includes(":id")) expect([400, 404]).toContain(code);
      }
    }
    await cog.world.advance();
    expect(await bobsState()).toEqual(before);
  });
});

describe("a key", () => {
  test("is shown once, and only its hash is stored", async () => {
    const cog = closed();
    const admin = cog.as(await cog.makeKey({ role: "admin" }));
    const { data } = await admin("POST", "/v1/keys", { name: "ci", role: "read" });
    const secret = data.key.split("_")[2];
    expect((await cog.as(data)("GET", "/v1/runs")).code).toBe(200);
    expect(
      JSON.stringify([await admin("GET", "/v1/keys"), [...cog.world.table.items.values()], cog.lines]),
    ).not.toContain(secret);
    expect((await cog.as({ key: data.key.replace(secret, "0".repeat(48)) })("GET", "/v1/runs")).code).toBe(401);
  });

  test("that is revoked stops working in every process within 10 s", async () => {
    const cog = closed();
    const key = await cog.makeKey({ role: "read" });
    await cog.as(key)("GET", "/v1/runs");
    await cog.world.inProcess("operator", (engine) => revokeKey(engine, key.id));
    await cog.world.advance("5s");
    expect((await cog.as(key)("GET", "/v1/runs")).code).toBe(401);
  });

  test("with a rate limit gets 429 with Retry-After, and its usage shows it", async () => {
    const cog = closed();
    const key = await cog.makeKey({ role: "read", rateLimit: { limit: 3, per: "1m" } });
    const replies = await Promise.all(Array.from({ length: 5 }, () => cog.as(key)("GET", "/v1/panic")));
    expect(replies.map(({ code }) => code).sort()).toEqual([200, 200, 200, 429, 429]);
    await cog.world.advance("20s");
    expect((await cog.as(key)("GET", "/v1/panic")).headers.get("retry-after")).toBe("40");
    await cog.world.advance("40s");
    expect((await cog.as(key)("GET", "/v1/usage")).data.items).toMatchObject([
      { keyId: key.id, requests: 7, limited: 3 },
    ]);
  });

  test("must be an admin's to cancel or retry a bulk job", async () => {
    const cog = closed();
    const [admin, runner] = [cog.as(await cog.makeKey({ role: "admin" })), cog.as(await cog.makeKey({ role: "run" }))];
    const { id } = (await admin("POST", "/v1/bulk/delete", {})).data;
    for (const action of ["cancel", "retry"]) {
      expect([
        (await runner("POST", `/v1/runs/${id}/${action}`)).code,
        (await admin("POST", `/v1/runs/${id}/${action}`)).code,
      ]).toEqual([403, 200]);
    }
  });

  test("that is bound to a user sends events to that user's runs", async () => {
    const cog = closed();
    const asAda = cog.as(await cog.makeKey({ role: "run", user: "ada" }));
    const { data } = await asAda("POST", "/api/secretive", {});
    await asAda("POST", "/v1/events", { name: "go", data: 1 });
    expect((await asAda("GET", `/v1/runs/${data.id}?wait=1`)).data).toMatchObject({ user: "ada", result: 1 });
  });
});
