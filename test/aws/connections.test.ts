import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { connect, createServer } from "node:net";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { connectWith } from "../../lib/aws/connect.ts";
import { withTimeLeft } from "../../lib/aws/patience.ts";
import { Table } from "../../lib/aws/table.ts";

// The real SDK, on real sockets.

const KEY = { pk: "a", sk: "b" };
const ITEM = JSON.stringify({ Item: { pk: { S: "a" }, sk: { S: "b" } } });

afterEach(() => void vi.useRealTimers().restoreAllMocks());

async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections?.());
  return server.address().port;
}

/** A table behind a proxy. `answer` plays DynamoDB, and is told how many requests have come. */
async function behindProxy(answer = (response) => response.end(ITEM)) {
  const seen = { requests: 0, onDead: 0 };
  const port = await listen(
    createHttpServer((request, response) => request.resume() && answer(response, ++seen.requests)),
  );
  const links = [];
  const proxy = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    for (const socket of [near, far]) socket.on("error", () => {});
    near.pipe(far).pipe(near);
    links.push({ near, far });
  });
  onTestFinished(() => links.forEach(({ near }) => void near.destroy()));
  const endpoints = { dynamodb: `http://127.0.0.1:${await listen(proxy)}` };
  const credentials = { accessKeyId: "test", secretAccessKey: "test" };
  const table = new Table(connectWith({ region: "us-east-1", credentials, endpoints }), "table", async () => {});
  /** As a NAT does: it tells nobody, and deals with what comes later as `onData` says. */
  function forget(onData) {
    for (const { near, far } of links) {
      far.unpipe(near);
      near
        .unpipe(far)
        .on("data", () => onData(near, ++seen.onDead))
        .resume();
    }
  }
  const many = () => Promise.all(Array.from({ length: 16 }, () => table.get(KEY)));
  return { table, links, forget, many, seen };
}

test("connections are used again while they are fresh", async () => {
  const { links, many } = await behindProxy();
  await many().then(many);
  expect(links).toHaveLength(16);
});

test("after a quiet spell no old connection is tried, though no timer of the process has run", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const { table, forget, many, seen } = await behindProxy();
  await many();
  forget((socket) => socket.resetAndDestroy());
  vi.setSystemTime(Date.now() + 8000);
  expect([await table.get(KEY), seen.onDead]).toEqual([KEY, 0]);
});

test("connections that died sooner than that cost one try, not one each", async () => {
  const { table, forget, many, seen } = await behindProxy();
  await many();
  forget((socket) => socket.resetAndDestroy());
  expect([await table.get(KEY), seen.onDead]).toEqual([KEY, 1]);
});

test("a process that was frozen while its connections were reset is answered", async () => {
  const { table, links, many } = await behindProxy();
  await many();
  // The request goes out before the event loop has had a turn to hear of it.
  for (const { near } of links) near.resetAndDestroy();
  expect(await table.get(KEY)).toEqual(KEY);
});

test.each([
  ["never begins", () => {}],
  ["stops half way", (response) => response.write(ITEM.slice(0, 5))],
])(
  "a reply that %s is given up in time for another try",
  async (_, stall) => {
    const { table, seen } = await behindProxy((response, count) =>
      count === 1 ? stall(response) : response.end(ITEM),
    );
    const item = await withTimeLeft(
      () => 900,
      () => table.get(KEY),
    );
    expect([item, seen.requests > 1]).toEqual([KEY, true]);
  },
  8000,
);

test.each([
  ["ThrottlingException", 400, 5],
  ["InternalServerError", 500, 5],
  ["ExpiredTokenException", 400, 1],
])("%s (%d) comes to its caller by name, after %d tries", async (name, status, tries) => {
  const { table, seen } = await behindProxy((response) =>
    response.writeHead(status).end(JSON.stringify({ __type: `com.amazonaws.dynamodb.v20120810#${name}` })),
  );
  // No backoff.
  vi.spyOn(Math, "random").mockReturnValue(0);
  await expect(table.get(KEY)).rejects.toMatchObject({ name });
  expect(seen.requests).toBe(tries);
});
