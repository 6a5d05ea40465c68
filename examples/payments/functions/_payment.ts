import * as z from "zod";

/** The data of the event "payment.received". */
export const payment = z.object({ checkout: z.string(), email: z.string(), cents: z.int() });
