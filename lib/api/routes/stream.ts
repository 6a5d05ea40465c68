import pMap from "p-map";
import * as z from "zod";
import type { Engine } from "../../engine/engine.ts";
import { hasEnded, isRunning, type RunRecord } from "../../engine/runs/record.ts";
import { chunkPages, type StreamChunk, textsOf, VALUE_OVERHEAD } from "../../engine/runs/stream.ts";
import { isInS3 } from "../../engine/storage/payloads.ts";
import { derivedId } from "../../rules/ids.ts";
import { visibleRun } from "../access.ts";
import { type Route, route } from "../route.ts";
import { type StreamItem, streamShape } from "../stream-shape.ts";
import { VALUES_BYTES } from "../values.ts";

// A worker gathers values for 300 ms, and stores the first after a wait at once. Either way one shows within 500 ms.
const RUNNING_POLL_MS = 100;
const RESTING_POLL_MS = 300;

/** The number of the next chunk, and for `changes` a mark of the run as the reader knows it. */
const CURSOR = /^c(\d{1,9})(?:-(\w{8}))?$/;

function markOf({ state, progress, attempt, paused, tags }: RunRecord): string {
  return derivedId(JSON.stringify([state.status, progress, attempt, paused, tags])).slice(0, 8);
}

/** As many as fit a reply, and whether those are all. */
async function nextChunks(engine: Engine, run: RunRecord, first: number): Promise<[StreamChunk[], boolean]> {
  const chunks: StreamChunk[] = [];
  let bytes = 0;
  for await (const page of run.hasStream ? chunkPages(engine, run, first) : []) {
    for (const chunk of page) {
      bytes += chunk.bytes + VALUE_OVERHEAD * (chunk.count + 2);
      if (chunks.length > 0 && bytes > VALUES_BYTES) return [chunks, false];
      chunks.push(chunk);
    }
  }
  return [chunks, true];
}

async function showChunk(engine: Engine, chunk: StreamChunk): Promise<StreamItem[]> {
  const { reset, lines } = chunk;
  // Only a single value makes a chunk this large.
  const values: StreamItem[] =
    isInS3(lines) && lines.bytes > VALUES_BYTES
      ? [{ value: { $url: await engine.blobs.link(lines.object, "value.json") }, link: true }]
      : (await textsOf(engine, chunk)).map((text) => ({ value: JSON.parse(text) }));
  return reset === undefined ? values : [{ reset }, ...values];
}

export const streamRoutes: Route[] = [
  route({
    method: "GET",
    path: "/v1/runs/:id/stream",
    summary: "Read what a run has written to its stream. `cursor` is null when it has ended and all is read",
    role: "read",
    takesToken: true,
    query: z.object({
      cursor: z
        .string()
        .regex(CURSOR, "is not one that this route gave")
        .default("c0")
        .describe("The `cursor` of the reply before"),
      wait: z.coerce.number().min(0).max(25).default(0).describe("Seconds to wait for an item, or for the run's end"),
      changes: z
        .stringbool()
        .default(false)
        .describe("Also stop waiting when the run's status or progress changes, and say so in `changed`"),
    }),
    data: streamShape,
    async handle(request) {
      const { engine, params, query } = request;
      const stopAt = engine.time.now() + query.wait * 1000;
      const [, first, known] = CURSOR.exec(query.cursor) ?? [];
      for (let seq = Number(first); ; ) {
        // The run first: if it has ended, its last chunk is there.
        const run = await visibleRun(request, params.id);
        const [chunks, isAll] = await nextChunks(engine, run, seq);
        const items = (await pMap(chunks, (chunk) => showChunk(engine, chunk), { concurrency: 16 })).flat();
        seq += chunks.length;
        const mark = query.changes ? markOf(run) : undefined;
        const changed = query.changes ? mark !== known : undefined;
        const leftMs = stopAt - engine.time.now();
        if (isAll && hasEnded(run)) return { items, cursor: null, changed };
        if (items.length > 0 || changed || leftMs <= 0)
          return { items, cursor: mark ? `c${seq}-${mark}` : `c${seq}`, changed };
        await engine.time.sleep(Math.min(leftMs, isRunning(run) ? RUNNING_POLL_MS : RESTING_POLL_MS));
      }
    },
  }),
];
