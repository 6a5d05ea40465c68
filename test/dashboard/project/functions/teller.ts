import { defineFunction } from "cog-workflows";
import * as z from "zod";

export default defineFunction({
  name: "teller",
  input: z.object({ words: z.array(z.unknown()) }),
  retry: { attempts: 2, backoff: "fixed", delay: 10 },
  async run({ words }, ctx) {
    await ctx.step.run("first", () => words.forEach(ctx.stream.write));
    ctx.stream.write(` attempt ${ctx.run.attempt}`);
    await ctx.step.run("second", async () => {
      if (ctx.run.attempt === 1) throw new Error("not yet");
    });
    await ctx.step.waitForEvent("go", { name: "go", key: ctx.run.id });
    ctx.stream.write({ done: true });
  },
});
