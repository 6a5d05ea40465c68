import { FatalError } from "cog-workflows";
import { expect } from "vitest";
import { currentProcess } from "../../lib/testing/process.ts";
import { createDeployment, START } from "../support/deployment.ts";
import { outcomes, patient } from "./cast.ts";
import { EVENT_SCENARIOS } from "./events.ts";
import { GATE_SCENARIOS } from "./gates.ts";
import { watchPromises } from "./promises.ts";
import { STEP_SCENARIOS } from "./steps.ts";

const echo = patient("echo", (input) => input);

/**
 * Each has `functions`, given the scene; `play`, whose requests are repeated until they are answered, as a client's
 * would be; and `check`, given all runs once nothing is left to do. Only seeds play one that `isTooLongToSweep`.
 */
export const SCENARIOS = {
  "a plain run": {
    functions: () => [echo],
    play: ({ start }) => start("echo", 1),
    check: (runs) => expect(outcomes(runs)).toEqual(["echo succeeded 1"]),
  },

  "a retry, with a log, a file and a large result": {
    functions: () => [
      patient("flaky", async (_, ctx) => {
        ctx.log.info("trying");
        if (ctx.run.attempt === 1) throw new Error("not yet");
        await ctx.files.put("out.txt", "done");
        return "x".repeat(3000);
      }),
    ],
    play: ({ start }) => start("flaky", {}),
    async check([run, ...others], { client }) {
      expect([run.status, run.result.length, others]).toEqual(["succeeded", 3000, []]);
      expect(await (await client.runs.download(run.id, "out.txt")).text()).toBe("done");
    },
  },

  "calls with a loop and a fan-in": {
    functions: () => [echo, patient("double", (n) => 2 * n)],
    play: ({ start }) =>
      start("echo", [1, 2, 3], {
        calls: {
          each: { functionName: "double", reqBody: "[$]", concurrency: 2 },
          all: { functionName: "echo", reqBody: "$after.each", after: ["each"] },
        },
      }),
    check(runs) {
      expect(outcomes(runs)).toEqual([
        "double succeeded 2",
        "double succeeded 4",
        "double succeeded 6",
        "echo succeeded [1,2,3]",
        "echo succeeded [2,4,6]",
      ]);
      expect(runs.find(({ parentId }) => !parentId).children).toEqual({
        total: 4,
        succeeded: 4,
        failed: 0,
        cancelled: 0,
      });
    },
  },

  "a failed call, and a retry of its parent": {
    functions: (scene) => [
      echo,
      patient("picky", (n) => (n === 2 && !scene.isMended ? Promise.reject(new FatalError("no")) : n)),
    ],
    async play(scene) {
      const { id } = await scene.start("echo", [1, 2], { calls: { each: { functionName: "picky", reqBody: "[$]" } } });
      await scene.until(id, "failed");
      scene.isMended = true;
      await scene.ask("POST", `/v1/runs/${id}/retry`);
    },
    check: (runs) => expect(outcomes(runs)).toEqual(["echo succeeded [1,2]", "picky succeeded 1", "picky succeeded 2"]),
  },

  "steps with a sleep, an event and a child": {
    functions: (scene) => [
      echo,
      patient("order", async (_, { step, enqueue }) => {
        const charge = await step.run("charge", () => scene.charges.push(scene.world.now));
        scene.seen.add(charge);
        await step.sleep("rest", "20s");
        await enqueue("echo", "aside");
        return step.invoke("ship", "echo", await step.waitForEvent("approval", { name: "approved", key: "k" }));
      }),
    ],
    async play(scene) {
      Object.assign(scene, { charges: [], seen: new Set() });
      await scene.start("order", {});
      await scene.world.advance("25s");
      await scene.ask("POST", "/v1/events", { name: "approved", key: "k", data: "yes" });
    },
    check(runs, { seen }) {
      expect(outcomes(runs)).toEqual(['echo succeeded "aside"', 'echo succeeded "yes"', 'order succeeded "yes"']);
      expect(seen.size).toBe(1);
    },
  },

  "a callback": {
    functions: (scene) => [
      patient("approval", async (_, { step }) => {
        const ask = await step.createCallback("ask", { choices: ["yes", "no"] });
        scene.links.add(new URL(ask.url).pathname);
        return step.waitForCallback("answer", ask);
      }),
    ],
    async play(scene) {
      scene.links = new Set();
      await scene.until((await scene.start("approval", {})).id, "waiting");
      for (const choice of ["yes", "no"]) await scene.ask("POST", [...scene.links][0], { choice });
    },
    check: (runs, { links }) =>
      expect([outcomes(runs), links.size]).toEqual([['approval succeeded {"choice":"yes"}'], 1]),
  },

  "ticks of a workflow": {
    functions: () => [echo],
    play: ({ ask }) =>
      ask("PUT", "/v1/workflows/twice", {
        cron: "* * * * *",
        functionName: "echo",
        limit: 2,
        catchUp: "all",
        startDate: "2027-01-04T10:03Z",
      }),
    check(runs, { world }) {
      expect(runs.map(({ scheduledFor, status }) => `${scheduledFor} ${status}`).sort()).toEqual([
        "2027-01-04T10:03:00.000Z succeeded",
        "2027-01-04T10:04:00.000Z succeeded",
      ]);
      expect(world.scheduler.list("default")).toEqual([]);
    },
  },

  "an upsert and a removal": {
    functions: () => [echo],
    async play({ ask }) {
      await Promise.all(
        ["0 1 1 6 *", "0 2 1 6 *"].map((cron) => ask("PUT", "/v1/workflows/kept", { cron, functionName: "echo" })),
      );
      await ask("PUT", "/v1/workflows/gone", { cron: "0 3 1 6 *", functionName: "echo" });
      await ask("DELETE", "/v1/workflows/gone");
    },
    async check(_, { world, client }) {
      const [{ cron }, ...others] = await client.workflows.list().all();
      const hours = world.scheduler.list("default").map(({ ScheduleExpression }) => ScheduleExpression.split(" ")[1]);
      expect([others, hours]).toEqual([[], [cron.split(" ")[1]]]);
    },
  },

  "a concurrency slot": {
    functions: (scene) => [patient("alone", (n) => scene.occupy("1s").then(() => n), { concurrency: 1 })],
    play: ({ start }) => Promise.all([1, 2, 3].map((n) => start("alone", n))),
    check: (runs, { mostAtOnce }) =>
      expect([outcomes(runs), mostAtOnce]).toEqual([
        ["alone succeeded 1", "alone succeeded 2", "alone succeeded 3"],
        1,
      ]),
  },

  "a rate limit": {
    functions: (scene) => [
      patient("spaced", (n) => scene.occupy("20s").then(() => n), {
        timeout: "25s",
        rateLimit: { limit: 1, per: "30s" },
      }),
    ],
    play: ({ start }) => Promise.all([1, 2].map((n) => start("spaced", n))),
    check: (runs, { mostAtOnce }) =>
      expect([outcomes(runs), mostAtOnce]).toEqual([["spaced succeeded 1", "spaced succeeded 2"], 1]),
  },

  debounce: {
    functions: () => [patient("save", (n) => n, { debounce: { period: "10m" } })],
    async play({ start, world }) {
      for (const n of [1, 2, 3]) await start("save", n).then(() => world.advance("5s"));
    },
    check: (runs) => expect(outcomes(runs)).toEqual(["save skipped null", "save skipped null", "save succeeded 3"]),
  },

  "cancelling a tree": {
    functions: () => [echo, patient("nap", (_, { step }) => step.sleep("nap", "300d"))],
    async play({ start, ask, world }) {
      const { id } = await start("echo", [1, 2], { calls: { each: { functionName: "nap", reqBody: "[$]" } } });
      await world.advance();
      await ask("POST", `/v1/runs/${id}/cancel`);
    },
    check: (runs) => expect(new Set(runs.map(({ status }) => status))).toEqual(new Set(["cancelled"])),
  },

  "cancelling a map and retrying it at once": {
    functions: () => [
      patient("nap", (n, { step }) => step.sleep("nap", 3_600_000 * n).then(() => n)),
      patient("parent", (_, { step }) => step.map("naps", "nap", [0, 1], { concurrency: 1 })),
    ],
    async play({ start, ask, world }) {
      const { id } = await start("parent", {});
      await world.advance();
      for (const action of ["cancel", "retry"]) await ask("POST", `/v1/runs/${id}/${action}`);
      await world.advance("58m");
    },
    check: (runs) => expect(outcomes(runs)).toEqual(["nap succeeded 0", "nap succeeded 1", "parent succeeded [0,1]"]),
  },

  "a pause": {
    functions: (scene) => [patient("held", () => scene.isResumed === true)],
    async play(scene) {
      await scene.ask("POST", "/v1/functions/held/pause");
      await Promise.all([1, 2].map((n) => scene.start("held", n)));
      await scene.world.advance("20s");
      scene.isResumed = true;
      await scene.ask("DELETE", "/v1/panic");
      await scene.ask("POST", "/v1/functions/held/resume");
    },
    check: (runs) => expect(outcomes(runs)).toEqual(["held succeeded true", "held succeeded true"]),
  },

  ...GATE_SCENARIOS,
  ...EVENT_SCENARIOS,
  ...STEP_SCENARIOS,
};

const isAtRest = ({ world }) =>
  [...world.table.items.values()].every(({ kind, settled, verifyAt, nextAt }) =>
    kind?.S === "run" ? settled : !verifyAt && !(Number(nextAt?.N) < START + 86_400_000),
  );

/** Plays a scenario. `harm` sets up what goes wrong, and may give what ends it. */
export async function play(scenario, seed, harm, { harsh = false } = {}) {
  const scene = { ...createDeployment([], { seed, harsh }), mostAtOnce: 0 };
  const { world } = scene;
  const occupants = new Set();
  let requests = 0;
  scene.ask = async (method, path, body) => {
    const headers = { "idempotency-key": `request ${++requests}` };
    for (;;) {
      const { code = 500, data } = await scene.http(method, path, body, headers);
      if (code < 500) return data;
    }
  };
  scene.start = (functionName, reqBody, options) =>
    scene.ask("POST", "/v1/runs", { functionName, reqBody, ...options });
  /** Until the run has that status, or passes that test. */
  scene.until = async (id, wanted) => {
    const isThere = typeof wanted === "string" ? ({ status }) => status === wanted : wanted;
    for (let minutes = 0; minutes < 120 && !isThere(await scene.ask("GET", `/v1/runs/${id}`)); minutes++)
      await world.advance(minutes && "1m");
  };
  /** Work that takes a while. A process that is killed stops working. */
  scene.occupy = async (duration) => {
    const process = currentProcess.getStore();
    const occupant = { process };
    occupants.add(occupant);
    scene.mostAtOnce = Math.max(scene.mostAtOnce, [...occupants].filter((each) => !each.process.isDead).length);
    await world.sleep(duration);
    occupants.delete(occupant);
  };
  world.provide(scenario.functions(scene));
  await world.advance();
  const checkPromises = watchPromises(scene);
  const heal = harm(world);
  await scenario.play(scene);
  await world.advance();
  for (let minutes = 0; minutes < 120 && !isAtRest(scene); minutes += 2) {
    if (minutes === 20) heal?.();
    await world.advance("2m");
  }
  heal?.();
  world.intercept = (_, perform) => perform();
  // What was sent again, or is still on its way, must do no harm either.
  await world.advance("15m");
  await scenario.check(await checkPromises(), scene);
}
