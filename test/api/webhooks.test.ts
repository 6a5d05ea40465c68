import { createHmac } from "node:crypto";
import { sign } from "@octokit/webhooks-methods";
import { defineFunction } from "cog-workflows";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { deploy, echo, fn, START } from "../support/deployment.ts";

const SECRET = `whsec_${Buffer.from("the secret of these tests").toString("base64")}`;
const OTHER = `whsec_${Buffer.from("some other secret").toString("base64")}`;
const BODY = '{ "id" : "evt_1",\r\n\t"event_id":"Ev1",  "name": "Zoë 😀 \\u00e9" }\n';

const hmac = (secret, text, encoding) => createHmac("sha256", secret).update(text).digest(encoding);

/** Each gives the headers of a delivery. Slack and Shopify have no signer to call, and are held to vectors below. */
const SIGNERS = {
  stripe: (payload, secret, ms) => ({
    "stripe-signature": Stripe.webhooks.generateTestHeaderString({ payload, secret, timestamp: ms / 1000 }),
  }),
  github: async (body, secret) => ({ "x-hub-signature-256": await sign(secret, body), "x-github-delivery": "d1" }),
  slack: (body, secret, ms) => ({
    "x-slack-request-timestamp": String(ms / 1000),
    "x-slack-signature": `v0=${hmac(secret, `v0:${ms / 1000}:${body}`, "hex")}`,
  }),
  shopify: (body, secret) => ({ "x-shopify-hmac-sha256": hmac(secret, body, "base64"), "x-shopify-webhook-id": "d1" }),
  standard: (body, secret, ms) => ({
    "webhook-id": "msg_1",
    "webhook-timestamp": String(ms / 1000),
    "webhook-signature": new Webhook(secret).sign("msg_1", new Date(ms), body),
  }),
};

function receiving(verify, { input = undefined, secret = SECRET, ...options } = {}) {
  const hook = fn("hook", (given) => given, { input, webhook: { verify, secret: "HOOK" } });
  const cog = deploy([hook, echo], { variables: { HOOK: secret }, ...options });
  const writes = [];
  cog.world.intercept = (call, perform) => {
    if (/^(Put|Update|Delete|Send)/.test(call.operation)) writes.push(call.operation);
    return perform();
  };
  const post = (body, headers) => cog.world.fetch("/hooks/hook", { method: "POST", body, headers });
  const signed = async (body, more = {}) =>
    post(body, { ...(await SIGNERS[verify](body, SECRET, cog.world.now)), ...more });
  const ended = () => cog.world.advance().then(() => cog.runs());
  return { ...cog, writes, post, signed, ended };
}

describe.each(Object.keys(SIGNERS))("%s", (sender) => {
  test("a delivery starts one run, whether the gateway hands it over as text or base64, and however often", async () => {
    const cog = receiving(sender);
    const first = await (await cog.signed(BODY, { "content-type": "application/json" })).json();
    await cog.world.advance("1h");
    const again = await cog.signed(BODY.replace("{", '{"pending": 1,'), { "content-type": "application/octet-stream" });
    expect([first.code, await again.json()]).toEqual([200, first]);
    expect(await cog.ended()).toMatchObject([{ id: first.data.id, result: JSON.parse(BODY) }]);
  });

  test("another secret, a changed byte, a garbled header or none is a 401 that writes nothing", async () => {
    const cog = receiving(sender);
    const right = await SIGNERS[sender](BODY, SECRET, START);
    const replies = [
      await cog.post(BODY, await SIGNERS[sender](BODY, OTHER, START)),
      await cog.post(BODY.trim(), right),
      await cog.post(BODY, Object.fromEntries(Object.entries(right).map(([name, text]) => [name, text.slice(0, -2)]))),
      await cog.post(BODY, Object.fromEntries(Object.keys(right).map((name) => [name, ""]))),
      await cog.post(BODY, {}),
    ];
    expect([replies.map(({ status }) => status), cog.writes]).toEqual([[401, 401, 401, 401, 401], []]);
  });
});

test.each(["stripe", "slack", "standard"])("%s: a timestamp may be 5 minutes off, and no more", async (sender) => {
  const cog = receiving(sender);
  const at = async (seconds) => (await cog.post(BODY, SIGNERS[sender](BODY, SECRET, START + seconds * 1000))).status;
  expect([await at(-301), await at(301), await at(-300), await at(300)]).toEqual([401, 401, 200, 200]);
});

test("any of a rotation's signatures is enough, under Svix's names too", async () => {
  for (const secrets of [
    [OTHER, SECRET],
    [SECRET, OTHER],
  ]) {
    const [a, b] = secrets.map((secret) => SIGNERS.stripe(BODY, secret, START)["stripe-signature"]);
    const stripe = await receiving("stripe").post(BODY, { "stripe-signature": `${a},${b.split(",")[1]},v0=0` });
    const svix = await receiving("standard").post(BODY, {
      "svix-id": "msg_1",
      "svix-timestamp": String(START / 1000),
      "svix-signature": secrets.map((secret) => SIGNERS.standard(BODY, secret, START)["webhook-signature"]).join(" "),
    });
    expect([stripe.status, svix.status]).toEqual([200, 200]);
  }
});

test("Slack's published example of a command verifies, gets an empty reply, and is the input as fields", async () => {
  const cog = receiving("slack", { secret: "8f742231b10e8888abcd99yyyzzz85a5", now: 1531420618_000 });
  const reply = await cog.post(
    "token=xyzz0WbapA4vBCDEFasx0q6G&team_id=T1DC2JH3J&team_domain=testteamnow&channel_id=G8PSS9T3V&channel_name=foobar&user_id=U2CERLKJA&user_name=roadrunner&command=%2Fwebhook-collect&text=&response_url=https%3A%2F%2Fhooks.slack.com%2Fcommands%2FT1DC2JH3J%2F397700885554%2F96rGlfmibIGlgcZRskXaIFfN&trigger_id=398738663015.47445629121.803a0bc887a14d10d2c447fce8b6703c",
    {
      "content-type": "application/x-www-form-urlencoded",
      "x-slack-request-timestamp": "1531420618",
      "x-slack-signature": "v0=a2114d57b48eac39b9ad189dd8316235a7b4a8d21a10bd27519666489c69b503",
    },
  );
  expect([reply.status, await reply.text()]).toEqual([200, ""]);
  expect(await cog.ended()).toMatchObject([{ result: { command: "/webhook-collect", text: "" } }]);
});

test("a signature that @shopify/shopify-api 15.0.0 computed verifies", async () => {
  const headers = { "x-shopify-hmac-sha256": "v5Ket9jh7scUsJbW/go/mScqaZEintDqt/CcwjlC9qo=" };
  expect((await receiving("shopify").post(BODY, headers)).status).toBe(200);
});

test("Slack's URL check is answered only when it is signed, and starts no run", async () => {
  const cog = receiving("slack");
  const check = '{"type":"url_verification","challenge":"abc"}';
  expect([await (await cog.signed(check)).json(), (await cog.post(check, {})).status, cog.writes]).toEqual([
    { challenge: "abc" },
    401,
    [],
  ]);
});

test("a body that does not fit the schema, or is no JSON, is kept as a failed run", async () => {
  const cog = receiving("shopify", { input: z.object({ cents: z.int() }) });
  const bodies = ['{"cents":"a"}', "<order/>", '{"cents":1e999}', Buffer.from([0x61, 0xe9])];
  for (const [at, body] of bodies.entries())
    expect((await cog.signed(body, { "x-shopify-webhook-id": `d${at}`, "content-type": "text/xml" })).status).toBe(200);
  expect((await cog.ended()).reverse().map(({ status, reqBody }) => [status, reqBody])).toEqual(
    [{ cents: "a" }, "<order/>", '{"cents":1e999}', "aé"].map((input) => ["failed", input]),
  );
});

test("during a panic the sender gets a 503 without the reason, and its next try is taken", async () => {
  const cog = receiving("stripe");
  await cog.http("POST", "/v1/panic", { reason: "our own business" });
  const refused = await cog.signed(BODY);
  expect([refused.status, refused.headers.get("retry-after")]).toEqual([503, "60"]);
  expect(await refused.text()).not.toContain("business");
  await cog.http("DELETE", "/v1/panic");
  expect([(await cog.signed(BODY)).status, await cog.ended()]).toMatchObject([200, [{ status: "succeeded" }]]);
});

test.each([
  ["missing", "shopify", null],
  ["empty", "shopify", ""],
  ["only a prefix", "standard", "whsec_"],
])("a secret that is %s lets nothing in, and the log says so", async (_, sender, secret) => {
  const cog = receiving(sender, { secret, troubled: true });
  expect([(await cog.post(BODY, SIGNERS.shopify(BODY, ""))).status, cog.writes]).toEqual([500, []]);
  expect(cog.troubles).toEqual([expect.stringMatching(/secret/)]);
});

test("your own verify sees the request and the secret, and only true or { id } says yes", async () => {
  const verdicts = { yes: true, named: { id: 7 }, no: false, vague: { ok: false }, text: "true" };
  async function verify(request, secret) {
    expect([await request.text(), secret]).toEqual([BODY, SECRET]);
    return verdicts[request.headers.get("verdict")] ?? Promise.reject(new Error(`Not signed by ${secret}`));
  }
  const cog = receiving(verify, { troubled: true });
  const codes = [];
  for (const verdict of ["yes", "yes", "named", "named", "no", "vague", "text", "throws"])
    codes.push((await cog.post(BODY, { verdict })).status);
  expect([codes, (await cog.ended()).length]).toEqual([[200, 200, 200, 200, 401, 401, 401, 401], 3]);
  expect(cog.lines[0].error.message).toBe("Not signed by [secret]");
});

test("with no key, a function that has no hook looks like one that does not exist", async () => {
  const cog = receiving("stripe", { settings: { openWithoutKey: false } });
  const nothing = { code: 404, message: "Nothing answers here", data: null };
  for (const name of ["echo", "ecko", "hok"]) expect(await cog.http("POST", `/hooks/${name}`, {})).toEqual(nothing);
  expect([(await cog.http("GET", "/hooks/hook")).code, (await cog.signed(BODY)).status]).toEqual([405, 200]);
});

test("the list of functions and OpenAPI give each hook's address", async () => {
  const cog = receiving("stripe");
  expect((await cog.http("GET", "/v1/functions")).data.items.map(({ webhookUrl }) => webhookUrl)).toEqual([
    null,
    "http://cog.invalid/hooks/hook",
  ]);
  const { paths } = await (await cog.world.fetch("/v1/openapi.json")).json();
  expect(Object.entries(paths).filter(([path]) => path.startsWith("/hooks"))).toMatchObject([
    ["/hooks/hook", { post: { security: [] } }],
  ]);
});

test.each([
  [{ run() {}, webhook: { verify: "stripes", secret: "A" } }, /verify: must be "stripe", .* or a function/],
  [{ run() {}, webhook: { verify: "stripe" } }, /secret is missing/],
  [{ run() {}, webhook: { verify: "stripe", secret: SECRET } }, /name of a secret.*not its value$/],
  [{ route() {}, webhook: { verify: "stripe", secret: "A" } }, /webhook needs run/],
  [{ run() {}, public: true }, /public needs route/],
  [{ run() {}, route() {}, public: true, webhook: { verify: "stripe", secret: "A" } }, /only one of them/],
])("%j is refused as the file loads", (options, message) => {
  expect(() => defineFunction({ name: "a", ...options })).toThrow(message);
});
