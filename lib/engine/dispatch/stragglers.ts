import type { Bookmark, Query } from "../../aws/table.ts";
import { timeOf } from "../../rules/ids.ts";
import type { Engine } from "../engine.ts";
import { LISTS } from "../runs/lists.ts";
import { dueHint, type Hint, queueName } from "../storage/hints.ts";
import type { Item } from "../storage/items.ts";

/** Work that has waited this long may have lost its hint. */
export const STRAGGLER_MS = 20_000;

/** The oldest rows of each shard are read in every sweep. */
const GLANCE_ROWS = 100;

// Past those, one sweep searches 16,000 rows of a shard, which is half a million in all.
const SEARCH_PAGES = 8;
const PAGE_ROWS = 2000;
const ENOUGH_FOUND = 1000;

/** A hint that was sent again would only wait behind so many, so the search passes over that queue's rows. */
const DEEP_MESSAGES = 1000;
/** As many as DynamoDB's `IN` takes. */
const MAX_PASSED_OVER = 100;

export interface Straggler {
  hint: Hint;
  since: number;
  isQueued?: boolean;
}

/** Where the search of one shard goes on, while there are more rows than one sweep reads. */
export interface SearchPlace {
  overdueAfter?: Bookmark;
  queuedAfter?: Bookmark;
}

interface Row extends Item {
  order: string;
  functionName: string;
}

interface List {
  query: Query;
  /** The attribute of its rows that names their queue. */
  queueBy: "dueQueue" | "functionName";
  toStraggler(row: Row): Straggler;
}

/** One sweep's search for work that should have been done by now. */
export class Search {
  /** By key, since an item may be in both lists. */
  readonly found = new Map<string, Straggler>();
  readonly #engine: Engine;
  readonly #before: number;
  readonly #stopAt: number;
  readonly #isDeep = new Map<string, Promise<boolean>>();
  readonly #deep: string[] = [];

  constructor(engine: Engine, now: number, stopAt: number) {
    this.#engine = engine;
    this.#before = now - STRAGGLER_MS;
    this.#stopAt = stopAt;
  }

  async inShard(shard: number, place: SearchPlace): Promise<SearchPlace> {
    const overdue: List = {
      query: { index: "due", partition: `due#${shard}`, to: this.#before },
      queueBy: "dueQueue",
      toStraggler: (row) => ({ hint: dueHint(row), since: row.dueAt ?? 0 }),
    };
    const queued: List = {
      query: { index: "byStatus", partition: `${LISTS.status("queued").name}#${shard}` },
      queueBy: "functionName",
      toStraggler: ({ pk, sk, order, functionName }) => ({
        hint: { pk, sk, queue: functionName },
        since: timeOf(order),
        isQueued: true,
      }),
    };
    const [overdueAfter, queuedAfter] = await Promise.all([
      // DynamoDB refuses a bookmark outside the range, which a clock that is behind would give.
      this.#inList(overdue, Number(place.overdueAfter?.dueAt) <= this.#before ? place.overdueAfter : undefined),
      this.#inList(queued, place.queuedAfter),
    ]);
    return { overdueAfter, queuedAfter };
  }

  async #inList(list: List, bookmark: Bookmark | undefined): Promise<Bookmark | undefined> {
    const { table, time } = this.#engine;
    let page = await table.query<Row>({ ...list.query, limit: GLANCE_ROWS });
    let count = this.#keep(list, page.items);
    let after = page.next && (bookmark ?? page.next);
    for (let pages = 0; after && pages < SEARCH_PAGES && count < ENOUGH_FOUND && time.now() < this.#stopAt; pages++) {
      await this.#learnDepths(list, page.items);
      const except = { name: list.queueBy, values: this.#deep.slice(0, MAX_PASSED_OVER) };
      page = await table.query<Row>({ ...list.query, after, limit: PAGE_ROWS, except });
      await this.#learnDepths(list, page.items);
      count += this.#keep(
        list,
        page.items.filter((row) => !this.#deep.includes(row[list.queueBy] ?? "")),
      );
      after = page.next;
    }
    return after;
  }

  #keep({ toStraggler }: List, rows: Row[]): number {
    const stragglers = rows.map(toStraggler).filter(({ since }) => since <= this.#before);
    for (const straggler of stragglers) this.found.set(`${straggler.hint.pk} ${straggler.hint.sk}`, straggler);
    return stragglers.length;
  }

  async #learnDepths({ queueBy }: List, rows: Row[]): Promise<void> {
    const ask = async (name: string): Promise<boolean> => {
      const isDeep = ((await this.#engine.queues.counts(queueName(name)))?.visible ?? 0) >= DEEP_MESSAGES;
      if (isDeep) this.#deep.push(name);
      return isDeep;
    };
    const names = [...new Set(rows.flatMap((row) => row[queueBy] ?? []))];
    for (const name of names) if (!this.#isDeep.has(name)) this.#isDeep.set(name, ask(name));
    await Promise.all(names.map((name) => this.#isDeep.get(name)));
  }
}
