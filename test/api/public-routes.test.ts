import { defineFunction, respondWith } from "cog-workflows";
import { expect, test } from "vitest";
import * as z from "zod";
import { deploy, echo } from "../support/deployment.ts";

function serving(route, { input = undefined, secrets = undefined, ...options } = {}) {
  const cog = deploy([echo, defineFunction({ name: "open", public: true, input, secrets, route })], options);
  return { ...cog, call: (init, query = "") => cog.world.fetch(`/hooks/open${query}`, init) };
}

test("a public route answers any method with no key. Its input is the body, or with none the query", async () => {
  const cog = serving((input, { request }) => Response.json([request.method, input]), {
    settings: { openWithoutKey: false },
  });
  const ask = async (method, body) => (await cog.call({ method, body }, "?a=1,2&b=%C3%A9&b=")).json();
  for (const method of ["GET", "DELETE", "OPTIONS"])
    expect(await ask(method)).toEqual([method, { a: "1,2", b: ["é", ""] }]);
  const form = new FormData();
  form.set("file", new File(["hi"], "a.txt", { type: "text/plain" }));
  expect([
    await ask("PATCH", "[1]"),
    await ask("POST", new URLSearchParams({ who: "Zoë & co" })),
    await ask("POST", form),
    await ask("PUT", "<a/>"),
  ]).toEqual([
    ["PATCH", [1]],
    ["POST", { who: "Zoë & co" }],
    ["POST", { file: { name: "a.txt", type: "text/plain", base64: "aGk=" } }],
    ["PUT", "<a/>"],
  ]);
  expect((await cog.http("POST", "/api/open", {})).code).toBe(401);
});

test("a bad input, a preflight and a panic never reach it", async () => {
  const cog = serving(() => expect.unreachable(), { input: z.object({ n: z.int() }) });
  expect((await cog.http("POST", "/hooks/open", { n: "a" })).data.errors).toMatchObject([{ path: "n" }]);
  expect((await cog.http("POST", "/hooks/open", "{", { "content-type": "application/json" })).message).toMatch(
    /not JSON/,
  );
  expect((await cog.call({ method: "OPTIONS", headers: { "access-control-request-method": "PUT" } })).status).toBe(204);
  await cog.http("POST", "/v1/panic", { reason: "test" });
  expect((await cog.http("POST", "/hooks/open", { n: 1 })).code).toBe(503);
});

test.each(["/hooks/open", "/api/open"])("at %s a route has the request's exact bytes, and secrets", async (path) => {
  const seen = async (_, { request, secret }) =>
    respondWith(200, "OK", [request.url, request.headers.get("cookie"), await request.text(), await secret("KEY")]);
  const cog = serving(seen, { variables: { KEY: "sesame" } });
  expect((await cog.http("POST", `${path}?x=%20`, '{ "é" :1}\n', { cookie: "a=1; b=2" })).data).toEqual([
    `http://cog.invalid${path}?x=%20`,
    "a=1; b=2",
    '{ "é" :1}\n',
    "sesame",
  ]);
});

test("a Response keeps its status, bytes and cookies, and is sandboxed whatever its own policy says", async () => {
  const headers = [
    ["set-cookie", "a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT"],
    ["set-cookie", "b=2"],
    ["location", "/elsewhere"],
    ["content-security-policy", "sandbox allow-same-origin"],
    ["service-worker-allowed", "/"],
  ];
  const reply = await serving(() => new Response(Uint8Array.of(0, 255), { status: 201, headers })).call();
  expect([reply.status, [...(await reply.bytes())], reply.headers.getSetCookie()]).toEqual([
    201,
    [0, 255],
    [headers[0][1], "b=2"],
  ]);
  expect([reply.headers.get("content-security-policy"), reply.headers.has("service-worker-allowed")]).toEqual([
    "sandbox allow-scripts allow-forms allow-popups allow-modals allow-downloads, sandbox allow-same-origin",
    false,
  ]);
});

test("the test kit does not follow a redirect to another site", async () => {
  const reply = await serving(() => Response.redirect("https://shop.invalid/thanks", 303)).call();
  expect([reply.status, reply.headers.get("location")]).toEqual([303, "https://shop.invalid/thanks"]);
});

test.each([
  ["starts an unknown function", (_, api) => api.enqueue("ecko", {}), /No function/],
  ["lacks a secret", (_, api) => api.secret("KEY"), /No secret/],
  ["reads a secret that it did not list", (_, api) => api.secret("OTHER"), /may not read/],
  ["returns too much", () => new Response(new Uint8Array(5e6)), /4 MB/],
])("when it %s, only the log says so", async (_, route, cause) => {
  const cog = serving(route, { troubled: true, secrets: ["KEY"], variables: { OTHER: "sesame" } });
  expect(await (await cog.call()).json()).toEqual({
    code: 500,
    message: `The route of "open" failed. Its error is in the server's log`,
    data: null,
  });
  expect(cog.lines[0].error.message).toMatch(cause);
});

test("a stranger's idempotency key repeats the stranger's run, and finds no other", async () => {
  const cog = serving(async (_, api) => respondWith(200, "OK", await api.enqueue("echo", {})));
  const idAt = async (path) => (await cog.http("POST", path, {}, { "idempotency-key": "k" })).data.id;
  const ids = [await idAt("/api/echo"), await idAt("/hooks/open"), await idAt("/hooks/open")];
  expect([ids[0] === ids[1], ids[1] === ids[2]]).toEqual([false, true]);
});
