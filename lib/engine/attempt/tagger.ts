import type { Context } from "../../function/context.ts";
import { readAt } from "../../rules/issues.ts";
import { readTags } from "../../rules/terms.ts";
import { tagRun } from "../runs/tags.ts";
import { insist, ownWaits } from "../storage/insist.ts";
import type { Attempt } from "./attempt.ts";
import { failureOf } from "./failures.ts";

/** `ctx.tag`. Many will not await it, so a bad tag throws at once, and a failure to store one is logged too. */
export function taggerOf({ engine, lease, log }: Attempt): Context["tag"] {
  let asked = lease.run.tags ?? [];
  let storing: Promise<unknown> = Promise.resolve();
  const store = async (): Promise<void> => {
    if (asked.every((tag) => lease.run.tags?.includes(tag))) return;
    // On the function's own time: one without steps must not be replayed for it.
    await ownWaits.run(undefined, () => insist(engine, () => tagRun(engine, lease.run, asked)));
    // Or the lease's next write would be refused, which costs more than this read.
    await lease.refresh().catch(() => {});
  };
  return (...tags) => {
    asked = readAt(["tags"], () => readTags([...asked, ...tags]));
    const stored = storing.then(store);
    storing = stored.catch((error: unknown) => log.add("error", "A tag was not stored", failureOf(engine, error)));
    return stored;
  };
}
