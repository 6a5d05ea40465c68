import { defineFunction } from "cog-workflows";
import * as z from "zod";
import { suppliersOf } from "./_suppliers.ts";

export default defineFunction({
  name: "bookTrip",
  description: "Books a flight, a hotel and a car, and gives all back if one fails or the run is cancelled",
  input: z.object({ city: z.string().min(1).max(100) }),
  async run({ city }, ctx) {
    const suppliers = suppliersOf(ctx);
    const book = (kind: "flight" | "hotel" | "car") => {
      // The undo goes by this and not by the step's result, since a booking may have been made and its answer lost.
      const reference = `${ctx.run.id}:${kind}`;
      return ctx.step.run(kind, () => suppliers.book(kind, city, reference), {
        retry: { attempts: 4, delay: "2s" },
        timeout: "10s",
        undo: () => suppliers.cancel(kind, reference),
      });
    };

    const trip = { flight: await book("flight"), hotel: await book("hotel"), car: await book("car") };
    // Only an unfinished run can be cancelled.
    await ctx.step.sleep("free cancellation", "1d");
    return trip;
  },
});
