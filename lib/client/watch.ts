import type { StreamItem, StreamPage } from "../api/stream-shape.ts";
import type { Change, Run } from "./types.ts";

/** The requests that reading one run takes. */
export interface Sources {
  page(cursor: string | undefined): Promise<StreamPage>;
  run(): Promise<Run>;
  linked(url: string): Promise<unknown>;
}

export const isUnfinished = ({ status }: Pick<Run, "status">): boolean =>
  ["delayed", "queued", "running", "waiting"].includes(status);

async function* itemsOf(sources: Sources, { items }: StreamPage): AsyncGenerator<StreamItem> {
  for (const item of items) yield "link" in item ? { value: await sources.linked(Object(item.value).$url) } : item;
}

/** The values that stand, once a page brings nothing new. */
export async function readStream(sources: Sources): Promise<unknown[]> {
  const values: unknown[] = [];
  for (let cursor: string | undefined; ; ) {
    const page = await sources.page(cursor);
    for await (const item of itemsOf(sources, page))
      if ("reset" in item) values.splice(item.reset);
      else values.push(item.value);
    if (page.cursor === null || page.cursor === cursor) return values;
    cursor = page.cursor;
  }
}

/** Gives the run's changes until it has ended and its stream is read, and returns it then. */
export async function* watchRun(sources: Sources): AsyncGenerator<Change, Run> {
  let shown: string | undefined;
  for (let cursor: string | undefined; ; ) {
    const page = await sources.page(cursor);
    yield* itemsOf(sources, page);
    const run = page.changed || page.cursor === null ? await sources.run() : undefined;
    if (run && isUnfinished(run)) {
      if (JSON.stringify(run) !== shown) yield { run };
      shown = JSON.stringify(run);
    } else if (run && page.cursor === null) return run;
    // It was retried just after its end, and the last page gave no cursor to go on from.
    if (page.cursor === null) yield { reset: 0 };
    cursor = page.cursor ?? undefined;
  }
}
