import { FORMAT_VERSION, type Key } from "../../aws/table.ts";
import { HOUR } from "../../rules/duration.ts";
import { derivedId } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { deleteUnchanged, dueKeyOf, type Item, LIST_SHARDS, save, sharded, shardsOf } from "../storage/items.ts";
import type { Listing } from "../storage/listing.ts";
import { isDeleting, type RunRecord } from "./record.ts";
import { readRun, reviseRun } from "./stored.ts";

/**
 * Puts a run in the list of one tag. It is written before the run has the tag, so no crash hides a run from a search,
 * and is deleted with the run's other parts. It falls due after that, in case the run was never stored.
 */
export interface TagEntry extends Item {
  kind: "tag";
  parentKey: string;
  /** The run's. */
  order: string;
}

const listOf = (tag: string): string => `tag#${derivedId(tag)}`;

const runOf = ({ pk }: Key): Key => ({ pk, sk: "run" });

// With the order, since two requests may race for one id.
const keyOf = ({ pk, order }: RunRecord, tag: string): Key => ({ pk, sk: `${listOf(tag)}#${order}` });

const nextCheck = (engine: Engine): number => engine.time.now() + engine.settings.retentionMs + HOUR;

export function tagListing(tag: string): Listing {
  return { index: "byParent", partitions: shardsOf(listOf(tag), LIST_SHARDS), standsFor: runOf };
}

export async function listUnderTags(engine: Engine, run: RunRecord, tags: readonly string[]): Promise<void> {
  const entryOf = (tag: string): TagEntry & { dueKey: string } => ({
    ...keyOf(run, tag),
    // The first release deletes whatever falls due and is of no kind that it knows.
    v: FORMAT_VERSION,
    kind: "tag",
    rev: engine.newToken(),
    parentKey: sharded(listOf(tag), run.id, LIST_SHARDS),
    order: run.order,
    dueAt: nextCheck(engine),
    dueKey: dueKeyOf(keyOf(run, tag)),
  });
  await Promise.all(tags.map((tag) => engine.table.put(entryOf(tag))));
}

/** Needs no lease, so that an undo or a hook can tag a run that has ended. */
export async function tagRun(engine: Engine, tagged: RunRecord, tags: readonly string[]): Promise<void> {
  const missingIn = (run: RunRecord): string[] =>
    run.order === tagged.order && !isDeleting(run) ? tags.filter((tag) => !run.tags?.includes(tag)) : [];
  const known = await readRun(engine, tagged);
  if (!known) return;
  await listUnderTags(engine, known, missingIn(known));
  await reviseRun(engine, known, (run) =>
    missingIn(run).length > 0 ? { ...run, tags: [...(run.tags ?? []), ...missingIn(run)], hasParts: true } : undefined,
  );
}

export async function lookAtTagEntry(engine: Engine, entry: TagEntry): Promise<void> {
  if ((await readRun(engine, runOf(entry)))?.order === entry.order)
    await save(engine, { ...entry, dueAt: nextCheck(engine) }, entry);
  else await deleteUnchanged(engine, entry);
}
