import { defineFunction, respondWith } from "cog-workflows";
import * as z from "zod";

export default defineFunction({
  name: "e2eRoute",
  description: "A typed endpoint that starts another function",
  input: z.object({ value: z.string() }),
  secrets: [],
  async route({ value }, api) {
    return respondWith(200, "Passed on", await api.enqueue("e2eEcho", { value }));
  },
});
