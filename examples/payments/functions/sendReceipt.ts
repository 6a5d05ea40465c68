import { defineFunction } from "cog-workflows";
import { payment } from "./_payment.ts";

export default defineFunction({
  name: "sendReceipt",
  on: "payment.received",
  input: payment,
  // Put your mail service in place of notify.
  run: ({ email, cents }, { notify }) => notify(`Receipt for ${email}`, `You paid $${(cents / 100).toFixed(2)}.`),
});
