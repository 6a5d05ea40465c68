import type { Update } from "../../aws/table.ts";
import type { Engine } from "../engine.ts";
import { type Gate, type GateRules, getGate, touchGate } from "./gate.ts";

// A sliding window: each start counts until `per` has passed. Starts are summed in buckets, rounded up, so
// that the item stays small whatever the limit.
const BUCKETS = 20;

/** A function starts a moment after it is counted. If it takes longer than this, it is counted for longer. */
const START_MARGIN_MS = 100;

/** A start that counts at a gate, as that was just afterwards. */
export interface Counted {
  gate: Gate;
  until: number;
}

export function bucketsOf(gate: Gate): { name: `until${number}`; until: number; count: number }[] {
  const untils = Object.keys(gate).flatMap((name) => (/^until\d+$/.test(name) ? Number(name.slice(5)) : []));
  return untils
    .sort((a, b) => a - b)
    .map((until) => ({ name: `until${until}`, until, count: gate[`until${until}`] ?? 0 }));
}

/** How many starts still count at that instant. */
export function usedAt(gate: Gate, at: number): number {
  return bucketsOf(gate).reduce((sum, { until, count }) => (until > at ? sum + count : sum), 0);
}

function bucketFor(startAt: number, perMs = 1): number {
  const width = Math.ceil(perMs / BUCKETS);
  return Math.ceil((startAt + perMs + START_MARGIN_MS) / width) * width;
}

/** Stops counting the starts that have left the window. Nothing if the gate is gone. */
export async function pruneRate(engine: Engine, gate: Gate): Promise<Gate | undefined> {
  const expired = bucketsOf(gate)
    .filter(({ until }) => until <= engine.time.now())
    .slice(0, 40);
  if (expired.length === 0) return gate;
  const pruned = await engine.table.update<Gate>(gate, {
    add: { used: -expired.reduce((sum, { count }) => sum + count, 0) },
    remove: expired.map(({ name }) => name),
    when: expired.map(({ name }) => `#${name} = :${name}`).join(" AND "),
    values: { ...gate },
  });
  const now = pruned ?? (await getGate(engine, gate.pk));
  return now && pruneRate(engine, now);
}

/** Counts a start while fewer than `most` count. A write that the SDK repeats may count twice, which is the safe side. */
export async function countStart(
  engine: Engine,
  rules: GateRules,
  most: number,
  { when, values, take }: Update,
  startAt: number = engine.time.now(),
): Promise<Counted | undefined> {
  const until = bucketFor(startAt, rules.perMs);
  const gate = await touchGate(engine, rules, {
    add: { used: 1, [`until${until}`]: 1 },
    take,
    when: `(attribute_not_exists(#used) OR #used < :most)${when ? ` AND ${when}` : ""}`,
    values: { ...values, most },
  });
  return gate && { gate, until };
}

/** For a run that did not start after all. Only while the gate is unchanged, so that a repeat cannot give back two. */
export async function uncount(engine: Engine, { gate, until }: Counted): Promise<Gate | undefined> {
  return engine.table.update<Gate>(gate, {
    set: { rev: engine.newToken() },
    add: { used: -1, [`until${until}`]: -1 },
    when: `#rev = :rev AND #until${until} > :none`,
    values: { rev: gate.rev, none: 0 },
  });
}

/** Counts a start at the first instant that has room for it, ahead of the line. */
async function bookStart(engine: Engine, rules: GateRules, slackMs: number): Promise<{ at: number; until: number }> {
  for (;;) {
    const gate = await getGate(engine, rules.pk);
    const now = engine.time.now();
    const instants = [now, ...(gate ? bucketsOf(gate) : []).map(({ until }) => Math.max(now, until))];
    const at = instants.find((instant) => !gate || usedAt(gate, instant) < (rules.limit ?? 0)) ?? now;
    const unchanged = gate ? { when: "#rev = :rev", values: { rev: gate.rev } } : { when: "attribute_not_exists(#pk)" };
    const counted = await countStart(engine, rules, Number.MAX_SAFE_INTEGER, unchanged, at + slackMs);
    if (counted) return { at, until: counted.until };
  }
}

/**
 * Returns at an instant at which the function may start. A slow claim would leave the start counted for less than
 * `per`, and let the next ones follow too soon.
 */
export async function awaitStart(engine: Engine, rules: GateRules, counted: Counted): Promise<void> {
  const { time, table } = engine;
  let { until } = counted;
  for (let slackMs = 0; time.now() + (rules.perMs ?? 0) > until; slackMs = 2 * slackMs + START_MARGIN_MS) {
    const later = bucketFor(time.now() + slackMs, rules.perMs);
    const add = { [`until${until}`]: -1, [`until${later}`]: 1 };
    if (await table.update(rules, { add, when: `#until${until} > :none`, values: { none: 0 } })) until = later;
    else {
      // It had left the window, which was therefore short, and another run may have its room.
      const booked = await bookStart(engine, rules, slackMs);
      while (time.now() < booked.at) await time.sleep(booked.at - time.now());
      until = booked.until;
    }
  }
}

/** The write that makes the starts of the old window count in one of `perMs`. */
export function rescaled(gate: Gate, perMs: number, now: number): Required<Pick<Update, "set" | "remove">> {
  const buckets = bucketsOf(gate);
  const set: Record<string, number> = { used: 0 };
  for (const { until, count } of buckets) {
    const name = `until${bucketFor(Math.min(now, until - (gate.perMs ?? 0)), perMs)}`;
    set[name] = (set[name] ?? 0) + count;
    set.used = (set.used ?? 0) + count;
  }
  return { set, remove: buckets.map(({ name }) => name).filter((name) => !(name in set)) };
}
