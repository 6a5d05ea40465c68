import { join } from "node:path";
import { beforeEach, expect, test, vi } from "vitest";
import { currentProcess } from "../../lib/testing/process.ts";
import { unpackRelease } from "../package/released.ts";
import { range, seeded } from "../support/deployment.ts";
import { byKey, gated, outcomes, startAll } from "../support/gated.ts";

// The first release's engine and today's work on one table, as during a deploy or a rollback: each message goes to one
// of them by chance.

const { load } = unpackRelease(join(import.meta.dirname, "../package/releases/059f294.tar.gz"));
const parts = await Promise.all(["engine", "messages", "clock"].map((name) => load(`lib/engine/${name}.ts`)));
const released = Object.assign({}, ...parts);

const deploying = vi.hoisted(() => ({ reads: 0, releasedFor: (_engine) => undefined }));
const either = vi.hoisted(() => async (importOriginal, name) => {
  const today = await importOriginal();
  const read = (engine, ...rest) => {
    const old = deploying.releasedFor(engine);
    return old ? old.code[name](old.engine, ...rest) : today[name](engine, ...rest);
  };
  return { ...today, [name]: read };
});
vi.mock("../../lib/engine/dispatch/messages.ts", (original) => either(original, "readAsWorker"));
vi.mock("../../lib/engine/dispatch/clock.ts", (original) => either(original, "readAsClock"));

/** From now on, the released code reads the messages for which `isChosen` says so. */
function giveReleased(isChosen) {
  deploying.releasedFor = ({ settings, time, random, log }) => {
    if (!isChosen()) return undefined;
    deploying.reads++;
    const { connect } = currentProcess.getStore();
    return { code: released, engine: released.createEngine(settings, { clock: time, random, log, connect }) };
  };
}

beforeEach(() => {
  deploying.reads = 0;
});

const OPTIONS = [
  { concurrency: 1 },
  { concurrency: 4 },
  { concurrency: { limit: 2, key: byKey } },
  { concurrency: 26 },
  { rateLimit: { limit: 3, per: "2s" } },
  { rateLimit: { limit: 4, per: "3s" }, concurrency: 2 },
];

/** The released code's share of the messages, for 8 s each. The last lasts. */
const COURSES = { "an upgrade": [1, 0.5, 0.5, 0], "a rollback": [0, 0.5, 0.5, 1], "a second try": [0, 1, 0.5, 0] };

const cases = Object.keys(COURSES).flatMap((course) =>
  OPTIONS.flatMap((options) => range(Number(process.env.COG_SEEDS ?? 1)).map((seed) => [course, options, seed + 1])),
);

test.each(cases)("%s passes no limit and loses no run: %j, seed %d", async (course, options, seed) => {
  const { cog, most, starts } = gated(options, { harsh: true, seed, troubled: true });
  const random = seeded(-seed);
  const limit = options.concurrency?.limit ?? options.concurrency;
  const isWide = limit > 24;
  const inputOf = (n) => ({
    key: options.concurrency?.key ? n % 2 : "all",
    ms: Math.ceil(random() * (isWide ? 20_000 : 2500)),
  });
  // The released code does not see the line of a limit over 24, so those runs wait for today's.
  const shares = isWide && COURSES[course].at(-1) > 0 ? [...COURSES[course], 0] : COURSES[course];
  for (const share of shares) {
    giveReleased(() => random() < share);
    await startAll(cog, "work", range(isWide ? 25 : 10).map(inputOf));
    await cog.world.advance("8s");
  }
  // A slot that is on offer to a run that the released code reads idles until it is taken back.
  for (let waits = 0; waits < 20 && (await outcomes(cog)).length > 1; waits++) await cog.world.advance("30s");

  expect(deploying.reads).toBeGreaterThan(10);
  expect(await outcomes(cog)).toEqual(["succeeded 1"]);
  expect(cog.troubles.filter((trouble) => !trouble.includes("newer Cog"))).toEqual([]);
  if (limit) expect(Math.max(...Object.values(most))).toBe(limit);
  if (options.rateLimit) {
    const gaps = starts.slice(options.rateLimit.limit).map(({ at }, index) => at - starts[index].at);
    expect(Math.min(...gaps)).toBeGreaterThanOrEqual(1000 * Number.parseInt(options.rateLimit.per, 10));
  }
});

test("runs that the released code has debounced, or parked at a pause, go on", async () => {
  const { cog, starts } = gated({ debounce: { period: "10s", key: byKey }, concurrency: 1 });
  giveReleased(() => true);
  await cog.http("POST", "/v1/functions/work/pause");
  await cog.after("11s", await cog.run("work", { key: "parked" }));
  for (const key of ["kept", "replaced"]) await cog.after("1s", await cog.run("work", { key }));
  expect([starts, deploying.reads > 2]).toEqual([[], true]);

  giveReleased(() => false);
  await cog.run("work", { key: "replaced", n: 2 });
  await cog.http("POST", "/v1/functions/work/resume");
  await cog.world.advance("20s");
  expect(starts).toMatchObject([{ key: "parked" }, { key: "kept" }, { key: "replaced", n: 2 }]);
});
