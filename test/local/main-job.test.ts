import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startHost } from "../../lib/local/host.ts";
import { call, eventually } from "./support/api.ts";
import { CHECKOUT, makeProject } from "./support/project.ts";

const scratch = makeProject();
const log: string[] = [];
let healthAtStart: unknown;
let host: Awaited<ReturnType<typeof startHost>>;

beforeAll(async () => {
  host = await startHost({ dir: CHECKOUT, port: 0, dataDir: scratch.dataDir, print: (line) => log.push(line) });
  healthAtStart = await call(host.url, "/v1/health");
});

afterAll(async () => {
  await host?.close();
  scratch.remove();
});

const mirrored = () => readFileSync(join(scratch.dataDir, "files/exampleFunc/exampleFunc.json"), "utf8");

/** fetch would not send another Host. */
function statusOf(url: string, headers: Record<string, string>, method = "GET") {
  return new Promise((resolve, reject) => {
    request(url, { method, headers }, (response) => resolve(response.resume().statusCode))
      .on("error", reject)
      .end();
  });
}

describe("the checkout in local mode", () => {
  test("runs exampleFunc, logs it and mirrors its file", async () => {
    const { code, data } = await call(host.url, "/api/exampleFunc?wait=25", { miles: 20 });
    expect([code, data.status]).toEqual([200, "succeeded"]);
    expect(data.result.stores.length).toBeGreaterThan(0);
    await eventually(() => expect(JSON.parse(mirrored())).toHaveProperty("updatedAt"));
    await eventually(() =>
      expect(log).toContainEqual(expect.stringMatching(`exampleFunc ${data.id} succeeded in \\d`)),
    );
  });

  test("lists a workflow from the API beside the file's", async () => {
    const workflow = {
      workflowName: "myWorkflow",
      functionName: "exampleFunc",
      user: "doesntMatter",
      cron: "* * * * *",
      body: { miles: 5 },
    };
    expect((await call(host.url, "/api/scheduler", workflow)).code).toBe(200);
    expect(Object.keys((await call(host.url, "/api/scheduled-workflows")).data).sort()).toEqual([
      "MyFirstWorkflow",
      "myWorkflow",
    ]);
  });

  test("a workflow rewrites the file at each occurrence, and never starts early", async () => {
    await call(host.url, "/api/scheduler", {
      workflowName: "每秒",
      functionName: "exampleFunc",
      cron: "* * * * * *",
      body: { miles: 5 },
    });
    const versions = new Set();
    await eventually(() => expect(versions.add(mirrored()).size).toBeGreaterThan(2));
    expect((await call(host.url, `/api/remove-workflow/${encodeURIComponent("每秒")}`)).code).toBe(200);
    const { items } = (await call(host.url, "/v1/runs?status=succeeded&workflowName=每秒")).data;
    expect(items.length).toBeGreaterThan(0);
    for (const run of items) expect(Date.parse(run.startedAt)).toBeGreaterThanOrEqual(Date.parse(run.scheduledFor));
  });

  test("a chain with a loop finishes", async () => {
    const calls = { each: { functionName: "exampleFunc", reqBody: { miles: 1, store: "[$stores]" } } };
    const { data } = await call(host.url, "/v1/runs?wait=25", {
      functionName: "exampleFunc",
      reqBody: { miles: 20 },
      calls,
    });
    const total = data.result.stores.length;
    expect(data).toMatchObject({ status: "succeeded", children: { total, succeeded: total } });
  });

  test("is healthy as soon as it is ready, and serves the dashboard", async () => {
    expect(healthAtStart).toMatchObject({ code: 200, data: { ok: true } });
    expect(await (await fetch(`${host.url}/ui`)).text()).toContain("/ui/assets/app.js");
    expect((await fetch(`${host.url}/ui/assets/app.js`)).status).toBe(200);
  });
});

describe("the gateway", () => {
  const link = { "sec-fetch-site": "cross-site", "sec-fetch-mode": "navigate", "sec-fetch-dest": "document" };

  test.each([
    [403, "/v1/runs", { host: "example.com" }],
    [403, "/v1/runs", { host: "localhost.example.com" }],
    [403, "/v1/runs", { origin: "https://example.com" }],
    [403, "/v1/runs", { origin: "http://127.0.0.1:1" }],
    [403, "/v1/runs", { origin: "null" }],
    [403, "/v1/runs", { "sec-fetch-site": "same-site" }],
    [403, "/v1/runs", { referer: "https://example.com/" }],
    [403, "/api/remove-workflow/myWorkflow", link],
    [403, "/ui/api/overview", link],
    [403, "/ui", { ...link, "sec-fetch-dest": "iframe" }],
    [200, "/ui/runs", link],
    [200, "/v1/runs", { host: "localhost:8080", origin: "http://localhost:8080", "sec-fetch-site": "same-origin" }],
    [404, "/hooks/exampleFunc", { host: "abc.tunnel.example", origin: "https://example.com" }],
    [403, "/ui", { host: "abc.tunnel.example" }],
    [400, "/v1/runs/%E0%A4%A", {}],
  ])("answers %i to %s with %j", async (status, path, headers) => {
    expect(await statusOf(host.url + path, headers)).toBe(status);
  });

  test("names the limit and the size of a body that Lambda could not take", async () => {
    const { code, message } = await call(host.url, "/api/exampleFunc", "x".repeat(12_000_000));
    expect([code, message]).toEqual([413, expect.stringMatching(/12000002 bytes.*4 MB/)]);
  });
});

describe("the emulators", () => {
  test("refuse other sites' pages too", async () => {
    const { dynamodb, sqs, s3 } = host.endpoints;
    for (const url of [dynamodb, sqs, s3])
      expect(await statusOf(url, { origin: "https://example.com" }, "OPTIONS")).toBe(403);
  });

  test.runIf(process.platform === "linux")("listen on 127.0.0.1 alone, as the gateway does", () => {
    const listening = readFileSync("/proc/net/tcp", "utf8")
      .split("\n")
      .map((line) => line.trim().split(/\s+/))
      .filter((row) => row[3] === "0A");
    for (const url of [host.url, ...Object.values(host.endpoints)]) {
      const port = Number(new URL(url).port).toString(16).toUpperCase().padStart(4, "0");
      expect(listening.map((row) => row[1]).filter((address) => address?.endsWith(port))).toEqual([`0100007F:${port}`]);
    }
  });

  test("outlive a client that dies in the middle of a request", async () => {
    const halfSent = request(host.endpoints.dynamodb, {
      method: "POST",
      headers: { "content-length": 100, expect: "100-continue" },
    });
    await new Promise((resolve) => halfSent.on("error", resolve).on("continue", () => halfSent.destroy()));
    expect((await call(host.url, "/api/exampleFunc?wait=25", { miles: 1 })).data.status).toBe("succeeded");
  });
});
