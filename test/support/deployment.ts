import { defineFunction } from "cog-workflows";
import { createClient } from "cog-workflows/client";
import { expect, onTestFinished } from "vitest";
import { seeded } from "../../lib/testing/seeded.ts";
import { API_ORIGIN, World } from "../../lib/testing/world.ts";

export const START = Date.parse("2027-01-04T10:00:30Z");

export { seeded };

export const range = (count) => Array.from({ length: count }, (_, index) => index);

export const fn = (name, run, options = {}) => defineFunction({ name, run, ...options });

export const echo = fn("echo", (input) => input);

/** The real engine and API on services in memory. `troubles` holds what the engine logged of its own errors. */
export function createDeployment(functions, { seed = 1, ...options } = {}) {
  const lines = [];
  const troubles = [];
  const note = (level) => (message, fields) => {
    lines.push({ level, message, ...fields });
    if (!fields.event) troubles.push(`${message}: ${fields.error?.stack ?? fields.error}`);
  };
  const log = { debug: note("debug"), info: note("info"), warn: note("warn"), error: note("error") };
  const world = new World({ now: START, random: seeded(seed), log, ...options });
  world.provide(functions);
  const client = createClient({ url: API_ORIGIN, fetch: world.fetch, retries: 0 });

  /** The whole reply, whatever its status. */
  async function http(method, path, body, headers = {}) {
    const text = typeof body === "string" ? body : JSON.stringify(body);
    const response = await world.fetch(path, { method, headers, body: text });
    return Object.defineProperty(await response.json(), "headers", { value: response.headers });
  }
  const get = (run) => client.runs.get(run.id ?? run);
  async function run(name, input = {}, startOptions = {}) {
    const started = await client.start(name, input, startOptions);
    await world.advance();
    return get(started);
  }
  /** The run after the clock has moved. */
  async function after(duration, known) {
    await world.advance(duration);
    return get(known);
  }
  const runs = (filter) => client.runs.list(filter).all();
  const children = async (parent) => (await client.runs.children(parent.id).all()).reverse();
  return { world, client, http, get, run, after, runs, children, lines, troubles };
}

/** Fails the test if the engine met an error of its own, unless the test expects some. */
export function deploy(functions, { troubled = false, ...options } = {}) {
  const deployment = createDeployment(functions, options);
  onTestFinished(() => {
    if (!troubled) expect([...deployment.troubles, ...deployment.world.queues.deadLetters]).toEqual([]);
  });
  return deployment;
}
