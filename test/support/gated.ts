import { deploy, fn, START } from "./deployment.ts";

/** `work` takes a second, or `ms` of its input, and notes its starts and how many of each key run at once. */
export function gated(options, deployOptions) {
  const [now, most, starts] = [{}, {}, []];
  const work = async ({ key = "all", ms = 1000, ...rest }) => {
    const keys = options.concurrency?.total ? [key, "total"] : [key];
    for (const each of keys) {
      now[each] = (now[each] ?? 0) + 1;
      most[each] = Math.max(most[each] ?? 0, now[each]);
    }
    starts.push({ key, at: cog.world.now - START, ...rest });
    await cog.world.sleep(ms);
    for (const each of keys) now[each]--;
  };
  const cog = deploy([fn("work", work, options)], deployOptions);
  const redeploy = (others) => cog.world.provide([fn("work", work, others)]);
  return { cog, most, starts, redeploy };
}

export const startAll = (cog, functionName, inputs) =>
  cog.http("POST", "/v1/runs/batch", { runs: inputs.map((reqBody) => ({ functionName, reqBody })) });

export const outcomes = async (cog) => [
  ...new Set((await cog.runs()).map(({ status, attempt }) => `${status} ${attempt}`)),
];

export const byKey = ({ key }) => key;
