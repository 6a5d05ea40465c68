import pMap from "p-map";
import * as z from "zod";
import type { ListPage } from "../engine/storage/listing.ts";
import type { Page } from "./shapes.ts";
import { Room } from "./values.ts";

const POSITION = /^p:([0-9a-z]{1,64})$/;

/** Lambda carries a reply of 6 MB, and its body is JSON inside JSON, which can double it. */
const PAGE_BYTES = 2_900_000;

const positionIn = (cursor: string): string | undefined =>
  POSITION.exec(Buffer.from(cursor, "base64url").toString())?.[1];

export const cursorParameter = z
  .string()
  .refine((cursor) => positionIn(cursor) !== undefined, "is not one that a page gave")
  .transform((cursor) => positionIn(cursor) ?? "")
  .optional()
  .describe("The `cursor` of the page before");

export const pageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(500).default(50),
  cursor: cursorParameter,
});

export type PageQuery = z.output<typeof pageQuery>;

export function pageShape<Item extends z.ZodType>(
  item: Item,
): z.ZodObject<{ items: z.ZodArray<Item>; cursor: z.ZodNullable<z.ZodString> }> {
  return z.object({ items: z.array(item), cursor: z.string().nullable() });
}

/** The page as the API shows it. It ends early where the reply would grow too large. */
export async function showPage<Listed, Shown>(
  { entries, next }: ListPage<Listed>,
  show: (item: Listed, room: Room) => Shown | Promise<Shown>,
): Promise<Page<Shown>> {
  const room = new Room();
  const shown = await pMap(entries, ({ item }) => show(item, room), { concurrency: 16 });
  let bytes = 0;
  const items = shown.filter((item, at) => {
    bytes += Buffer.byteLength(JSON.stringify(item));
    return at === 0 || bytes <= PAGE_BYTES;
  });
  const position = items.length < entries.length ? entries[items.length - 1]?.position : next;
  return { items, cursor: position === undefined ? null : Buffer.from(`p:${position}`).toString("base64url") };
}

/** A page of a list whose positions are counts: `items` follow the first `skipped`, with one to spare if there are more. */
export function countedPage<Listed>(items: readonly Listed[], skipped: number, limit: number): ListPage<Listed> {
  const entries = items.slice(0, limit).map((item, at) => ({ item, position: String(skipped + at + 1) }));
  return { entries, next: items.length > limit ? entries.at(-1)?.position : undefined };
}

export function countIn({ cursor }: PageQuery): number {
  return Number.parseInt(cursor ?? "0", 10) || 0;
}

export function slicedPage<Listed>(all: readonly Listed[], query: PageQuery): ListPage<Listed> {
  return countedPage(all.slice(countIn(query)), countIn(query), query.limit);
}
