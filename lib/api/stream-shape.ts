import * as z from "zod";

const itemShape = z.union([
  z.object({
    value: z.unknown(),
    link: z.literal(true).optional().describe('The value is too large for a reply, and comes as { "$url": ... }'),
  }),
  z.object({ reset: z.int().nonnegative().describe("A retry has taken back all but so many values") }),
]);

export const streamShape = z.object({
  items: z.array(itemShape),
  cursor: z.string().nullable(),
  changed: z.boolean().optional().describe("With `changes`: the run is not as it was at the cursor"),
});

export type StreamItem = z.infer<typeof itemShape>;
export type StreamPage = z.infer<typeof streamShape>;
