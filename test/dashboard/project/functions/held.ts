import { defineFunction, FatalError } from "cog-workflows";
import * as z from "zod";

export default defineFunction({
  name: "held",
  input: z.object({ shop: z.string() }),
  rateLimit: { limit: 1, per: "1d", key: ({ shop }) => shop },
  async run(_, { step }) {
    await step.run("hold", () => 1, { undo: () => Promise.reject(new FatalError("Too late to give it back")) });
    await step.sleep("keep", "1d");
  },
});
