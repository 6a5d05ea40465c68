import { expect, test } from "vitest";
import { deploy, echo, fn } from "../support/deployment.ts";

const keeper = fn("keeper", ({ key, value, ttl }, { store }) =>
  value === undefined ? store.get(key) : store.set(key, value, { ttl }),
);

test.each([
  ["small", { n: 1 }],
  ["null", null],
  ["large", "x".repeat(5000)],
])("an admin reads and deletes a %s value of one function's store", async (_, value) => {
  const { client, run, world } = deploy([keeper, echo]);
  const key = "rate: €100 #1%";
  await run("keeper", { key, value });
  expect(await client.store.get("keeper", key)).toEqual({ key, value });
  await expect(client.store.get("echo", key)).rejects.toMatchObject({ code: 404 });
  await client.store.delete("keeper", key);
  await expect(client.store.get("keeper", key)).rejects.toThrow(/holds nothing/);
  expect([...world.bucket.objects.keys()].filter((name) => name.startsWith("store/"))).toEqual([]);
});

test("a value past its ttl is gone, and an admin that is bound to a user may not ask", async () => {
  const { client, run, world, http } = deploy([keeper]);
  await run("keeper", { key: "k", value: 1, ttl: "1m" });
  const { key } = (await http("POST", "/v1/keys", { name: "ada", role: "admin", user: "ada" })).data;
  for (const method of ["GET", "DELETE"])
    expect(
      (await http(method, "/v1/functions/keeper/store/k", undefined, { authorization: `Bearer ${key}` })).code,
    ).toBe(403);
  await world.advance("1m");
  await expect(client.store.get("keeper", "k")).rejects.toMatchObject({ code: 404 });
});

test.each(["rates/EUR", "rates/", "..", "a?b=1", "-"])("the key %j reaches that value and no other", async (key) => {
  const { client, run, http } = deploy([keeper]);
  for (const each of [key, "rates", "a"]) await run("keeper", { key: each, value: each });
  if (key.includes("/"))
    for (const inPath of [key, encodeURIComponent(key)])
      expect((await http("GET", `/v1/functions/keeper/store/${inPath}`)).data).toEqual({ key, value: key });
  await client.store.delete("keeper", key);
  const left = await Promise.all([key, "rates", "a"].map((each) => run("keeper", { key: each })));
  expect(left.map(({ result }) => result)).toEqual([null, "rates", "a"]);
});
