import type { LogLevel } from "../../function/context.ts";
import type { Engine } from "../engine.ts";
import type { Item } from "../storage/items.ts";
import { hasEnded, type RunRecord } from "./record.ts";

export type StoredLine = [time: number, level: LogLevel, attempt: number, message: string, data?: unknown];

/** Lines that follow each other. Those in `run.log` come before the first chunk. */
export interface LogChunk extends Item {
  first: number;
  count: number;
  /** JSON text. */
  lines: string;
}

export function chunkKey(first: number): string {
  return `log#${String(first).padStart(6, "0")}`;
}

function inlineLines(run: RunRecord): StoredLine[] {
  return JSON.parse(run.log ?? "[]");
}

async function chunkAt(engine: Engine, run: RunRecord, line: number): Promise<LogChunk | undefined> {
  const query = { partition: run.pk, from: chunkKey(0), to: chunkKey(line), descending: true, limit: 1 };
  return (await engine.table.query<LogChunk>(query)).items[0];
}

export async function countLines(engine: Engine, run: RunRecord, mayHaveChunks: boolean): Promise<number> {
  const last = mayHaveChunks ? await chunkAt(engine, run, 999_999) : undefined;
  return last ? last.first + last.count : inlineLines(run).length;
}

/** Up to `limit` lines after the first `skip`. */
export async function readLines(engine: Engine, run: RunRecord, skip: number, limit: number): Promise<StoredLine[]> {
  const lines = inlineLines(run).slice(skip);
  const from = chunkKey((skip > 0 && (await chunkAt(engine, run, skip))?.first) || 0);
  for await (const chunks of engine.table.pages<LogChunk>({ partition: run.pk, from, to: "log#~", limit: 50 })) {
    for (const chunk of chunks) {
      // The lines before it went into the run after that was read.
      if (chunk.first > skip + lines.length && !hasEnded(run)) return lines.slice(0, limit);
      lines.push(...JSON.parse(chunk.lines).slice(Math.max(0, skip - chunk.first)));
    }
    if (lines.length >= limit) break;
  }
  return lines.slice(0, limit);
}
