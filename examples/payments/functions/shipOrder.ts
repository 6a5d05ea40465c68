import { defineFunction } from "cog-workflows";
import { payment } from "./_payment.ts";

const LARGE_CENTS = 50_000;

export default defineFunction({
  name: "shipOrder",
  description: "Ships a paid order. A large one needs a person's approval first",
  on: "payment.received",
  input: payment,
  async run({ checkout, email, cents }, { step, stream, tag, notify }) {
    // The shop finds the run by this, and the customer's page shows the stream and the result.
    await tag(`checkout:${checkout}`);
    stream.write("We have your payment.");

    if (cents >= LARGE_CENTS) {
      const ask = await step.createCallback("ask", { choices: ["approve", "reject"], timeout: "3d" });
      await step.run("tell the team", () => notify(`Ship $${(cents / 100).toFixed(2)} of goods to ${email}?`, ask.url));
      stream.write("Someone is checking your order.");
      const answer = await step.waitForCallback("answer", ask);
      if (answer?.choice !== "approve") {
        await notify(`Refund ${checkout}`, answer ? "The order was rejected." : "Nobody answered in three days.");
        return "We cannot ship your order, and will refund you.";
      }
      stream.write("Your order is approved.");
    }

    // Put your carrier in place of this.
    const parcel = await step.run("book a parcel", () => crypto.randomUUID().slice(0, 8));
    return `Parcel ${parcel} is on its way.`;
  },
});
