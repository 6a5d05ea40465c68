import { FatalError } from "cog-workflows";
import { expect } from "vitest";
import { patient } from "./cast.ts";

const fail = () => Promise.reject(new FatalError("no"));

/**
 * Two steps with an undo. `scene.held` is what the other side holds, and `scene.undone` the undos as they are recorded.
 * An undo that starts while a newer step is still held is out of order.
 */
function trip(scene, last) {
  Object.assign(scene, { held: new Set(), undone: [], misplaced: [] });
  const isUndone = (item) => item?.type?.S === "undo" && item.status.S === "succeeded";
  scene.world.table.watchers.add((before, after) => {
    if (isUndone(after) && !isUndone(before)) scene.undone.push(JSON.parse(after.id.S));
  });
  return patient("trip", async (_, { step }) => {
    for (const id of ["a", "b"]) {
      const undo = () => {
        if ([...scene.held].some((other) => other > id)) scene.misplaced.push(id);
        scene.held.delete(id);
      };
      await step.run(id, () => void scene.held.add(id), { undo });
    }
    return last(step);
  });
}

export const STEP_SCENARIOS = {
  "a step's own retry": {
    functions(scene) {
      scene.attempts = [];
      const refused = ({ attempt }) => scene.attempts.push(attempt) && Promise.reject(new Error("no"));
      const retry = { attempts: 2, backoff: "fixed", delay: "1s" };
      return [patient("stubborn", (_, { step }) => step.run("call", refused, { retry }))];
    },
    play: ({ start }) => start("stubborn", {}),
    check([run, ...others], { attempts }) {
      expect([run.status, others]).toEqual(["failed", []]);
      expect(["Error", "Crashed"]).toContain(run.error.name);
      // A crash may spend an attempt before its code starts, but none starts twice and there is no third.
      expect(attempts).toEqual([1, 2].filter((attempt) => attempts.includes(attempt)));
    },
  },

  "an undo after a failure": {
    functions: (scene) => [trip(scene, fail)],
    play: ({ start }) => start("trip", {}),
    check(runs, { held, undone, misplaced }) {
      expect(runs).toMatchObject([{ status: "failed", undo: "succeeded" }]);
      expect([[...held], undone, misplaced]).toEqual([[], ["b", "a"], []]);
    },
  },

  "an undo after a cancel, and a retry at once": {
    functions: (scene) => [trip(scene, (step) => scene.isRetried || step.sleep("nap", "300d"))],
    async play(scene) {
      const { id } = await scene.start("trip", {});
      await scene.until(id, "waiting");
      await scene.ask("POST", `/v1/runs/${id}/cancel`);
      scene.isRetried = true;
      await scene.ask("POST", `/v1/runs/${id}/retry`);
    },
    check(runs, { held, undone, misplaced }) {
      expect(runs).toMatchObject([{ status: "succeeded", undo: null }]);
      expect([[...held], undone, misplaced]).toEqual([["a", "b"], ["b", "a"], []]);
    },
  },

  "a stream and tags, through a failed attempt and a sleep": {
    functions: () => [
      patient("teller", async (_, { run, step, stream, tag }) => {
        stream.write("before");
        await step.run("tell", () => {
          stream.write(run.attempt > 1 ? "told" : "wrong");
          if (run.attempt === 1) throw new Error("not yet");
        });
        await step.sleep("rest", "1s");
        stream.write("after");
        await tag("late");
      }),
    ],
    play: ({ start }) => start("teller", {}, { tags: ["early"] }),
    async check([run], { client, runs }) {
      expect(await client.runs.stream(run.id)).toEqual(["before", "told", "after"]);
      for (const tag of ["early", "late"]) expect(await runs({ tag })).toEqual([run]);
    },
  },
};
