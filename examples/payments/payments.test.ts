import { createTestCog } from "cog-workflows/testing";
import { expect, test } from "vitest";
import sendReceipt from "./functions/sendReceipt.ts";
import shipOrder from "./functions/shipOrder.ts";
import stripeCheckout from "./functions/stripeCheckout.ts";
import { paid } from "./pay.ts";

const SECRET = "whsec_test";

async function openShop() {
  const functions = [stripeCheckout, sendReceipt, shipOrder];
  const cog = await createTestCog({ functions, secrets: { STRIPE_WEBHOOK_SECRET: SECRET } });
  async function pay(cents, secret = SECRET) {
    const { status } = await cog.fetch("/hooks/stripeCheckout", paid("cs_1", cents, secret, new Date(cog.now)));
    await cog.advance();
    return status;
  }
  async function answer(choice) {
    const link = cog.notifications.find(({ title }) => title.startsWith("Ship")).message;
    await cog.fetch(link, { method: "POST", body: JSON.stringify({ choice }) });
    await cog.advance();
  }
  const orders = () => cog.client.runs.list({ tag: "checkout:cs_1" }).all();
  const told = () => cog.notifications.map(({ title }) => title).sort();
  return { cog, pay, answer, orders, told };
}

test("a payment gets one receipt and one parcel, however often Stripe reports it", async () => {
  const { pay, orders, told } = await openShop();
  expect([await pay(1900), await pay(1900)]).toEqual([200, 200]);
  expect(await orders()).toMatchObject([{ result: expect.stringMatching(/^Parcel/) }]);
  expect(told()).toEqual(["Receipt for zoe@example.com"]);
});

test("a large order ships once it is approved, and the customer is told of each stage once", async () => {
  const { cog, pay, answer, orders, told } = await openShop();
  await pay(90_000);
  expect(told()).toEqual(["Receipt for zoe@example.com", "Ship $900.00 of goods to zoe@example.com?"]);
  expect(await orders()).toMatchObject([{ status: "waiting" }]);

  await answer("approve");
  const [{ id, result }] = await orders();
  expect(result).toMatch(/^Parcel/);
  expect(await cog.client.runs.stream(id)).toEqual([
    "We have your payment.",
    "Someone is checking your order.",
    "Your order is approved.",
  ]);
});

test.each([
  ["is rejected", ({ answer }) => answer("reject")],
  ["nobody looks at", ({ cog }) => cog.advance("3d")],
])("a large order that %s is to be refunded", async (_, decide) => {
  const shop = await openShop();
  await shop.pay(90_000);
  await decide(shop);
  expect(await shop.orders()).toMatchObject([{ result: expect.stringContaining("refund") }]);
  expect(shop.told()).toContain("Refund cs_1");
});

test("a request that Stripe did not sign starts nothing", async () => {
  const { cog, pay } = await openShop();
  expect([await pay(1900, "whsec_other"), await cog.client.runs.list().all()]).toEqual([401, []]);
});
