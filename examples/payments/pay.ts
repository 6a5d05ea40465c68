import Stripe from "stripe";

// Stands in for Stripe: it makes the webhook request of a paid checkout, signed by Stripe's own library.

export function paid(checkout: string, cents: number, secret: string, now: Date = new Date()): RequestInit {
  const object = {
    id: checkout,
    payment_status: "paid",
    amount_total: cents,
    customer_details: { email: "zoe@example.com" },
  };
  const payload = JSON.stringify({ id: `evt_${checkout}`, type: "checkout.session.completed", data: { object } });
  const timestamp = Math.floor(now.getTime() / 1000);
  const signature = Stripe.webhooks.generateTestHeaderString({ payload, secret, timestamp });
  return {
    method: "POST",
    headers: { "content-type": "application/json", "stripe-signature": signature },
    body: payload,
  };
}

if (process.argv[1] === import.meta.filename) {
  process.loadEnvFile(`${import.meta.dirname}/.env`);
  const checkout = `cs_${crypto.randomUUID()}`;
  const request = paid(checkout, Number(process.argv[2] ?? 90_000), `${process.env.STRIPE_WEBHOOK_SECRET}`);
  const reply = await fetch(`${process.env.COG_URL ?? "http://127.0.0.1:15000"}/hooks/stripeCheckout`, request);
  console.log(reply.ok ? `Paid. Open http://localhost:15001/?checkout=${checkout}` : await reply.text());
}
