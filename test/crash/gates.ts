import { expect } from "vitest";
import { currentProcess } from "../../lib/testing/process.ts";
import { range } from "../support/deployment.ts";
import { outcomes, patient } from "./cast.ts";

/** Notes, at each write, the order in which runs begin, and the most that have begun and not ended. */
function watchBegun(scene) {
  const open = new Set();
  Object.assign(scene, { begun: new Set(), mostBegun: 0 });
  scene.world.table.watchers.add((_, item) => {
    if (item?.kind?.S !== "run") return;
    if (item.startedAt) scene.begun.add(item.pk.S.slice("run#".length));
    open[item.startedAt && !item.finishedAt ? "add" : "delete"](item.pk.S);
    scene.mostBegun = Math.max(scene.mostBegun, open.size);
  });
}

/** More than two clocks of a seed differ by. */
const SKEW_MS = 2001;

const awaitGo = (step) => step.waitForEvent("go", { name: "go" });

/** Its first run waits until one run has lost its place. */
const singleton = (mode, expected) => ({
  functions: () => [patient("one", (n, { step }) => n || awaitGo(step).then(() => n), { singleton: { mode } })],
  async play(scene) {
    watchBegun(scene);
    const runs = [];
    for (const n of range(expected.length)) {
      runs.push(await scene.start("one", n));
      await scene.until(runs[0].id, ({ status }) => n > 0 || status === "waiting");
      await scene.world.advance(SKEW_MS);
    }
    const { id } = runs[mode === "cancel" ? 0 : 1];
    await scene.until(id, ({ finishedAt }) => finishedAt);
    expect((await scene.ask("GET", `/v1/runs/${id}`)).error?.name).toBe("Singleton");
    await scene.ask("POST", "/v1/events", { name: "go" });
  },
  check: (runs, { mostBegun }) => expect([outcomes(runs), mostBegun]).toEqual([expected, 1]),
});

/** Run 0 waits to be cancelled, and its undo takes a second. */
async function hold(scene, n, { step }) {
  const undo = () => scene.occupy("1s").then(() => scene.steps.push(`undo ${n}`));
  await step.run("hold", () => scene.steps.push(`do ${n}`), { undo });
  return n || awaitGo(step);
}

function checkUndoneFirst(runs, { steps }) {
  expect(outcomes(runs)).toEqual(["one cancelled null", "one succeeded 1"]);
  expect(steps.filter((step, at) => step !== steps[at - 1])).toEqual(["do 0", "undo 0", "do 1"]);
}

export const GATE_SCENARIOS = {
  "a line by priority": {
    functions: () => [patient("ranked", (n) => n, { concurrency: 1 })],
    async play(scene) {
      watchBegun(scene);
      await scene.ask("POST", "/v1/functions/ranked/pause");
      await scene.world.advance("5s");
      for (const priority of [0, 1])
        await scene.until((await scene.start("ranked", priority, { priority })).id, ({ waitsFor }) => waitsFor);
      await scene.ask("POST", "/v1/functions/ranked/resume");
    },
    check(runs, { begun }) {
      expect(outcomes(runs)).toEqual(["ranked succeeded 0", "ranked succeeded 1"]);
      expect([...begun].map((id) => runs.find((run) => run.id === id).priority)).toEqual([1, 0]);
    },
  },

  "turns at a total": {
    functions(scene) {
      const atWork = new Map();
      const work = async (key) => {
        const process = currentProcess.getStore();
        scene.hasClashed ||= atWork.get(key)?.isDead === false;
        atWork.set(key, process);
        await scene.occupy("1s");
        atWork.delete(key);
        return key;
      };
      return [patient("fair", work, { concurrency: { limit: 1, total: 2, key: (key) => key } })];
    },
    play: ({ start }) => Promise.all([..."aabc"].map((key, priority) => start("fair", key, { priority }))),
    check(runs, { mostAtOnce, hasClashed }) {
      expect(outcomes(runs)).toEqual([..."aabc"].map((key) => `fair succeeded "${key}"`));
      expect([mostAtOnce <= 2, hasClashed]).toEqual([true, false]);
    },
  },

  "a singleton that skips": singleton("skip", ["one skipped null", "one succeeded 0"]),
  "a singleton that cancels": singleton("cancel", ["one cancelled null", "one succeeded 1"]),
  "a singleton that queues": singleton("queue", ["one skipped null", "one succeeded 0", "one succeeded 2"]),

  "a debounce with a longest delay": {
    functions: () => [patient("save", (n) => n, { debounce: { period: "10m", maxDelay: "11m" } })],
    async play({ start, world }) {
      for (const n of [1, 2]) await start("save", n).then(() => world.advance("7m"));
    },
    check(runs) {
      expect(outcomes(runs)).toEqual(["save skipped null", "save succeeded 2"]);
      expect(Date.parse(runs[0].startedAt) - Date.parse(runs[1].createdAt)).toBeLessThan(17 * 60_000);
    },
  },

  "a deploy of a faster rate": {
    functions: () => [patient("rare", (n) => n, { rateLimit: { limit: 1, per: "1d" } })],
    async play({ start, world }) {
      await Promise.all([1, 2].map((n) => start("rare", n)));
      await world.advance("30s");
      world.provide([patient("rare", (n) => n, { rateLimit: { limit: 10, per: "1s" } })]);
    },
    check: (runs) => expect(outcomes(runs)).toEqual(["rare succeeded 1", "rare succeeded 2"]),
  },

  "a singleton that waits for an undo": {
    functions: (scene) => [patient("one", (n, ctx) => hold(scene, n, ctx), { singleton: { mode: "cancel" } })],
    async play(scene) {
      scene.steps = [];
      await scene.until((await scene.start("one", 0)).id, ({ status }) => status === "waiting");
      await scene.world.advance(SKEW_MS);
      await scene.start("one", 1);
    },
    check: checkUndoneFirst,
  },

  "a workflow's run that waits for an undo": {
    functions(scene) {
      const numberOf = ({ run }) => Number(run.scheduledFor > "2027-01-04T10:04");
      return [patient("one", (_, ctx) => hold(scene, numberOf(ctx), ctx))];
    },
    async play(scene) {
      scene.steps = [];
      const timetable = { cron: "3,9 10 * * *", startDate: "2027-01-04T10:03Z", limit: 2, catchUp: "all" };
      await scene.ask("PUT", "/v1/workflows/twice", { ...timetable, functionName: "one", overlap: "cancel" });
    },
    check: checkUndoneFirst,
  },

  "a run that is not started in time": {
    functions: () => [patient("late", (n) => n, { rateLimit: { limit: 1, per: "100s" }, startWithin: "15s" })],
    play: ({ start }) => Promise.all([1, 2].map((n) => start("late", n))),
    check(runs) {
      const ends = runs.map(({ status, error, createdAt, startedAt }) =>
        startedAt
          ? `${status} ${Date.parse(startedAt) - Date.parse(createdAt) > 15_000 + SKEW_MS ? "late" : "in time"}`
          : error.name,
      );
      // A crash may make both late.
      expect(ends.sort()).toEqual(["Expired", expect.stringMatching(/^(Expired|succeeded in time)$/)]);
    },
  },

  "a run that is not finished in time": {
    functions: () => [
      patient("nap", (_, { step }) => step.sleep("nap", "300d")),
      patient("long", (_, { step }) => step.invoke("child", "nap", {}), { finishWithin: "100s" }),
    ],
    play: ({ start }) => start("long", {}),
    check(runs) {
      const { long, nap = [] } = Object.groupBy(runs, ({ functionName }) => functionName);
      const [{ status, error, startedAt, finishedAt }] = long;
      expect([status, error.name]).toEqual(["failed", "DeadlineExceeded"]);
      expect(Date.parse(finishedAt) - Date.parse(startedAt)).toBeGreaterThan(100_000 - SKEW_MS);
      // After a crash, it may not have come as far as its child.
      expect([[], ["nap cancelled null"]]).toContainEqual(outcomes(nap));
    },
  },

  "a pause of one run": {
    functions: (scene) => [
      patient("held", (_, { step }) => awaitGo(step).then(() => step.run("next", () => scene.steps.push(scene.phase)))),
    ],
    async play(scene) {
      Object.assign(scene, { steps: [], phase: "paused" });
      const { id } = await scene.start("held", {});
      await scene.until(id, "waiting");
      await scene.ask("POST", `/v1/runs/${id}/pause`);
      await scene.world.advance(SKEW_MS);
      await scene.ask("POST", "/v1/events", { name: "go" });
      await scene.world.advance("3m");
      scene.phase = "resumed";
      await scene.ask("POST", `/v1/runs/${id}/resume`);
    },
    check: ([{ status, paused }], { steps }) =>
      expect([status, paused, ...new Set(steps)]).toEqual(["succeeded", false, "resumed"]),
  },

  "slots that are handed out in batches": {
    isTooLongToSweep: true,
    functions: (scene) => [patient("wide", () => scene.occupy("5s"), { concurrency: 26, batch: 10 })],
    play: ({ start }) => Promise.all(range(60).map((n) => start("wide", n))),
    check(runs, { mostAtOnce }) {
      expect(outcomes(runs)).toEqual(Array(60).fill("wide succeeded null"));
      expect(mostAtOnce).toBeLessThanOrEqual(26);
    },
  },
};
