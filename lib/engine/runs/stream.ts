import type { Key } from "../../aws/table.ts";
import type { Engine } from "../engine.ts";
import type { Item } from "../storage/items.ts";
import { type Payload, payloadText, storePayload } from "../storage/payloads.ts";
import { type RunRecord, runFolder } from "./record.ts";

// A run's stream is a row of chunks, numbered from 0, that never change. Values are taken back by a later chunk.

export interface StreamValue {
  /** JSON text. */
  text: string;
  /** The last turn that the function had been given, and who wrote it if not the function's own body. */
  turn: number;
  by?: string;
}

/** Values in a row that have one origin. */
type Span = [count: number, turn: number, by?: string];

export interface StreamChunk extends Item {
  seq: number;
  /** Before this chunk's values, all but so many are taken back. */
  reset?: number;
  count: number;
  bytes: number;
  /** JSON text of its spans. */
  spans: string;
  /** A line of JSON for each value: as it is, or else deflated and in base64. */
  lines?: Payload;
  packed?: string;
}

/** What a reply needs around each value: `{"value":},`. */
export const VALUE_OVERHEAD = 11;

const CHUNK_BYTES = 1_000_000;
const CHUNK_SPANS = 200;

// Tokens are much alike, so deflating keeps a chunk to one write unit. Past 8 units, a put to S3 is cheaper.
const PLAIN_BYTES = 500;
const PACKABLE_BYTES = 100_000;
const PACKED_BYTES = 8000;

// Not an import, which each cold start would pay for.
const zlib = (): typeof import("node:zlib") => process.getBuiltinModule("node:zlib");

const keyOf = ({ pk }: RunRecord, seq: number): Key => ({ pk, sk: `stream#${String(seq).padStart(9, "0")}` });

async function storeLines(engine: Engine, run: RunRecord, text: string): Promise<Partial<StreamChunk>> {
  const bytes = Buffer.byteLength(text);
  const packed = bytes > PLAIN_BYTES && bytes <= PACKABLE_BYTES && zlib().deflateRawSync(text).toString("base64");
  if (packed && packed.length <= PACKED_BYTES) return { packed };
  return { lines: await storePayload(engine, runFolder(run.id), text) };
}

/** A chunk of as many values as fit, from `first` on. It reads them before it first waits. */
export async function draftChunk(
  engine: Engine,
  run: RunRecord,
  head: Pick<StreamChunk, "seq" | "reset">,
  values: readonly StreamValue[],
  first: number,
): Promise<StreamChunk> {
  const texts: string[] = [];
  const spans: Span[] = [];
  let bytes = 0;
  for (let at = first; at < values.length && spans.length < CHUNK_SPANS; at++) {
    const { text, turn, by } = values[at] as StreamValue;
    const more = Buffer.byteLength(text);
    if (texts.length > 0 && bytes + more + VALUE_OVERHEAD * texts.length > CHUNK_BYTES) break;
    bytes += more;
    texts.push(text);
    const last = spans.at(-1);
    if (last && last[1] === turn && last[2] === by) last[0]++;
    else spans.push(by === undefined ? [1, turn] : [1, turn, by]);
  }
  const content = { count: texts.length, bytes, spans: JSON.stringify(spans), rev: engine.newToken() };
  return { ...keyOf(run, head.seq), ...head, ...content, ...(await storeLines(engine, run, texts.join("\n"))) };
}

/** False if another worker's chunk has its place. */
export function putChunk(engine: Engine, chunk: StreamChunk): Promise<boolean> {
  return engine.table.put(chunk, { when: "attribute_not_exists(#pk) OR #rev = :rev", values: { rev: chunk.rev } });
}

export async function textsOf(engine: Engine, { count, lines = "", packed }: StreamChunk): Promise<string[]> {
  if (count === 0) return [];
  const text = packed ? zlib().inflateRawSync(Buffer.from(packed, "base64")) : await payloadText(engine, lines);
  return text.toString().split("\n");
}

export async function valuesOf(engine: Engine, chunk: StreamChunk): Promise<StreamValue[]> {
  const texts = await textsOf(engine, chunk);
  let first = 0;
  return (JSON.parse(chunk.spans) as Span[]).flatMap(([count, turn, by]) => {
    first += count;
    return texts.slice(first - count, first).map((text) => ({ text, turn, by }));
  });
}

/** Pages of the chunks from number `first` on. */
export function chunkPages(engine: Engine, run: RunRecord, first = 0): AsyncGenerator<StreamChunk[]> {
  return engine.table.pages({ partition: run.pk, from: keyOf(run, first).sk, to: "stream#~" });
}
