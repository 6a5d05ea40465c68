import { defineFunction } from "cog-workflows";
import * as z from "zod";

const checkout = z.object({
  id: z.string(),
  payment_status: z.string(),
  amount_total: z.int(),
  customer_details: z.object({ email: z.string() }),
});

export default defineFunction({
  name: "stripeCheckout",
  description: "Turns a paid checkout at Stripe into the event payment.received",
  webhook: { verify: "stripe", secret: "STRIPE_WEBHOOK_SECRET" },
  // Have Stripe send only these two. The second is for a bank transfer, which is paid days after its checkout.
  input: z.object({
    type: z.enum(["checkout.session.completed", "checkout.session.async_payment_succeeded"]),
    data: z.object({ object: checkout }),
  }),
  async run({ data: { object } }, ctx) {
    if (object.payment_status !== "paid") return "not paid yet";
    const data = { checkout: object.id, email: object.customer_details.email, cents: object.amount_total };
    await ctx.sendEvent({ name: "payment.received", key: object.id, data });
    return "paid";
  },
});
