import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createTestCog } from "cog-workflows/testing";
import Stripe from "stripe";
import { expect, test } from "vitest";
import { projectOf, readPages } from "./samples.ts";

const dir = projectOf(readPages("README.md", "docs/events.md", "docs/recipes/email.md"));
const load = (...names) => Promise.all(names.map((name) => import(join(dir, `functions/${name}.ts`))));

test("the README's webhook sends two mails three days apart, and its workflow one each Monday", async () => {
  const cog = await createTestCog({
    functions: await load("newCustomer", "sendMail"),
    workflows: JSON.parse(/```json\n(.*?)```/s.exec(readFileSync("README.md", "utf8"))[1]),
    secrets: { STRIPE_WEBHOOK_SECRET: "whsec_readme" },
    now: "2027-01-05T12:00Z",
  });
  const sent = [];
  cog.replace("sendMail", ({ to, subject }) =>
    sent.push(`${new Date(cog.now).toISOString().slice(5, 13)} ${to} ${subject}`),
  );
  const payload = JSON.stringify({ id: "evt_1", data: { object: { email: "ada@example.com" } } });
  const timestamp = new Date(cog.now).getTime() / 1000;
  const signature = Stripe.webhooks.generateTestHeaderString({ payload, secret: "whsec_readme", timestamp });
  const headers = { "stripe-signature": signature, "content-type": "application/json" };
  await cog.fetch("/hooks/newCustomer", { method: "POST", headers, body: payload });
  await cog.advance("1w");
  expect(sent).toEqual([
    "01-05T12 ada@example.com Welcome",
    "01-08T12 ada@example.com How is it going?",
    "01-11T08 team@example.com This week",
  ]);
});

test("the page on events reminds of the cart that was not paid, and reads an upload's key", async () => {
  const cog = await createTestCog({ functions: await load("remindCart", "onUpload") });
  for (const cart of ["17", "18"]) await cog.sendEvent({ name: "cart.filled", data: { cart } });
  await cog.sendEvent({ name: "cart.paid", key: "17" });
  await cog.advance("1d");
  expect((await cog.client.runs.list().all()).map(({ status }) => status)).toEqual(["succeeded", "cancelled"]);
  expect((await cog.run("onUpload", { detail: { object: { key: "a.png" } } })).result).toBe("Got a.png");
});
