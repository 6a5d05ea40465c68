import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { CogError, createClient } from "cog-workflows/client";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { API_ORIGIN } from "../../lib/testing/world.ts";
import { deploy, echo, fn } from "../support/deployment.ts";

test("waits for a run for as long as it takes", async () => {
  const cog = deploy([fn("nap", (_, { step }) => step.sleep("nap", "70s").then(() => "rested"))]);
  expect(await cog.client.run("nap", {})).toMatchObject({ status: "succeeded", result: "rested" });
});

test("repeats a start whose reply was lost, and starts one run", async () => {
  const cog = deploy([echo]);
  const faults = [
    () => Promise.reject(new TypeError("fetch failed")),
    () => new Response("Bad Gateway", { status: 502 }),
  ];
  const fetch = async (url, init) => ((response) => faults.shift()?.() ?? response)(await cog.world.fetch(url, init));
  const { id } = await createClient({ url: API_ORIGIN, fetch }).start("echo", 1);
  expect([faults, (await cog.runs()).map((run) => run.id)]).toEqual([[], [id]]);
});

test("repeats neither a refusal nor a request that is not safe to repeat", async () => {
  const cog = deploy([echo]);
  let requests = 0;
  const fetch = (url, init) =>
    ++requests === 1 ? cog.world.fetch(url, init) : Promise.reject(new TypeError("fetch failed"));
  const client = createClient({ url: API_ORIGIN, fetch });
  const error = await client.start("nobody", 1).catch((thrown) => thrown);
  await expect(client.workflows.run("daily")).rejects.toThrow("fetch failed");
  expect([error instanceof CogError, error.code, error.data, requests]).toEqual([
    true,
    404,
    { functions: ["echo"] },
    2,
  ]);
});

test("refuses a name at which API Gateway would cut the path, and so act on another", async () => {
  const { client } = deploy([echo]);
  for (const name of ["Report?old", "Report/pause"])
    await expect(client.workflows.remove(name)).rejects.toMatchObject({ code: 400 });
});

test("takes a result that looks like a link for what it is", async () => {
  const result = { $url: "http://elsewhere.invalid/" };
  expect((await deploy([echo]).client.run("echo", result)).result).toEqual(result);
});

test("needs nothing but fetch", async () => {
  const { metafile } = await build({
    entryPoints: ["lib/client/index.ts"],
    bundle: true,
    platform: "browser",
    write: false,
    metafile: true,
  });
  expect(Object.keys(metafile.inputs).sort()).toEqual([
    "lib/client/index.ts",
    "lib/client/transport.ts",
    "lib/client/watch.ts",
  ]);
});

test("types carry through functions, steps, plugins, the client and the test kit", async () => {
  const { stdout } = await promisify(execFile)("npx", ["tsc", "-p", "test/client"]).catch((error) => error);
  expect(stdout).toBe("");
});
