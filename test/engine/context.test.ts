import { Readable } from "node:stream";
import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { deploy, fn } from "../support/deployment.ts";

const messagesOf = async (cog, run) => (await cog.client.runs.logs(run.id).all()).map(({ message }) => message);

describe("the log", () => {
  test("and progress are visible while the run is running", async () => {
    const work = async (_, ctx) => {
      ctx.log.warn("half way", { rows: 5, error: new Error("one bad row", { cause: new Error("no id") }) });
      ctx.progress({ done: 5, total: 10 });
      await cog.world.sleep("10s");
      ctx.progress({ done: 10, total: 10 });
    };
    const cog = deploy([fn("work", work)]);
    const run = await cog.after("1s", await cog.run("work"));
    expect(run).toMatchObject({ status: "running", progress: { done: 5 } });
    expect(await cog.client.runs.logs(run.id).all()).toEqual([
      {
        time: run.startedAt,
        level: "warn",
        message: "half way",
        attempt: 1,
        data: {
          rows: 5,
          error: {
            name: "Error",
            message: "one bad row",
            cause: { name: "Error", message: "no id" },
            stack: expect.stringContaining("context.test.ts"),
          },
        },
      },
    ]);
    expect((await cog.after("10s", run)).progress.done).toBe(10);
  });

  test("takes console.log, each run of a batch its own", async () => {
    const work = async (n) => {
      console.log("start", n);
      await cog.world.sleep(100 * n);
      console.error("end %d", n, { big: 1n });
    };
    const cog = deploy([fn("work", work, { batch: 5 })]);
    const runs = [await cog.client.start("work", 2), await cog.client.start("work", 1)];
    await cog.world.advance("1s");
    expect(await Promise.all(runs.map((run) => messagesOf(cog, run)))).toEqual(
      [2, 1].map((n) => [`start ${n}`, `end ${n} { big: 1n }`]),
    );
  });

  test("keeps 10,000 lines over all attempts, and all reach CloudWatch", async () => {
    const work = (_, { log, run }) => {
      for (let line = 0; line < (run.attempt === 1 ? 2 : 6000); line++) log.info(`${run.attempt}.${line}`);
      throw new Error("again");
    };
    const cog = deploy([fn("work", work, { retry: { delay: 0 } })]);
    const run = await cog.run("work");
    const messages = await messagesOf(cog, run);
    expect([messages.length, messages[1], messages[2], messages.at(-2)]).toEqual([10_000, "1.1", "2.0", "3.3996"]);
    expect(messages.at(-1)).toContain("limit of 10,000 lines");
    expect(cog.lines.filter(({ event, runId }) => event === "log" && runId === run.id)).toHaveLength(12_002);
    expect(
      (await cog.http("GET", `/v1/runs/${run.id}/logs?skip=6001&limit=2`)).data.items.map(({ message }) => message),
    ).toEqual(["2.5999", "3.0"]);
  });
});

test("a secret is masked in logs, errors and notices", async () => {
  const token = 'to"ken/12345';
  const work = async (_, ctx) => {
    const secret = await ctx.secret("TOKEN");
    ctx.log.info(`Bearer ${secret}`, { [secret]: secret, url: encodeURIComponent(secret) });
    console.log({ secret });
    ctx.progress({ secret });
    await ctx.notify(secret, secret);
    await ctx.step.run("call", () => Promise.reject(new FatalError(`refused ${secret}`)));
  };
  const cog = deploy([fn("work", work)], { variables: { TOKEN: token } });
  const run = await cog.run("work");
  expect(run.error.message).toBe("refused [secret]");
  expect(JSON.stringify([cog.lines, [...cog.world.table.items.values()]])).not.toContain("12345");
});

test("an error that is printed shows none of Cog's frames", async () => {
  const cog = deploy([fn("work", () => console.error(Object.assign(new Error("shown"), { code: 7 })))]);
  const [message] = await messagesOf(cog, await cog.run("work"));
  expect(message).toMatch(/^Error: shown\n +at .*context\.test\.ts[\s\S]* {\n {2}code: 7\n}$/);
  expect(message).not.toMatch(/lib\/engine|node:/);
});

test.each([
  ["delay", (ctx) => ctx.enqueue("work", {}, { dealy: "1h" })],
  ["timeout", (ctx) => ctx.step.waitForEvent("a", { name: "a", timout: 1 })],
  ["concurrency", (ctx) => ctx.step.map("a", "work", [], { concurency: 1 })],
  ["timezone", (ctx) => ctx.step.sleepUntil("a", "2027-02-01T09:00", { timeZone: "Asia/Tokyo" })],
  ["ttl", (ctx) => ctx.store.set("a", 1, { tll: 1 })],
  ["tags", (ctx) => ctx.files.put("a", "a", { tag: [] })],
  ["onFailure", () => fn("other", () => 1, { use: [{ onFailed() {} }] })],
])("a misspelt %s is refused with a suggestion", async (name, work) => {
  expect((await deploy([fn("work", (_, ctx) => work(ctx))]).run("work")).error.message).toContain(
    `Did you mean "${name}"?`,
  );
});

test("a missing secret says where to set it", async () => {
  const { error } = await deploy([fn("work", (_, ctx) => ctx.secret("NONE"))], { variables: {} }).run("work");
  expect(error.message).toBe('No secret "NONE". Set it in the environment or in .env');
});

test("a function that lists its secrets reads no other, though another function has just read it", async () => {
  const read = async ({ name }, ctx) => (await ctx.secret(name)).length;
  const functions = [fn("all", read), fn("some", read, { secrets: ["KEY"] }), fn("none", read, { secrets: [] })];
  const cog = deploy(functions, { variables: { KEY: "sesame", KEYS: "open sesame" } });
  expect((await cog.run("all", { name: "KEYS" })).result).toBe(11);
  expect((await cog.run("some", { name: "KEY" })).result).toBe(6);
  expect((await cog.run("some", { name: "KEYS" })).error.message).toBe(
    'The function "some" may not read the secret "KEYS": add it to its "secrets". Did you mean "KEY"?',
  );
  expect((await cog.run("none", { name: "KEY" })).error.message).toContain("may not read");
});

describe("the store", () => {
  const act = ({ verb, given }, ctx) => ctx.store[verb](...given);
  function stores() {
    const cog = deploy([fn("one", act), fn("other", act)]);
    const use =
      (name) =>
      async (verb, ...given) =>
        (await cog.run(name, { verb, given })).result;
    return { cog, one: use("one"), other: use("other") };
  }

  test.each([
    ["small", { n: 0 }],
    ["large", "x".repeat(500_000)],
  ])("keeps a %s value for its function alone, until its ttl, a new value or a delete", async (_, value) => {
    const { cog, one, other } = stores();
    await one("set", "short", value, { ttl: "1h" });
    for (const key of ["replaced", "deleted"]) await one("set", key, value);
    await cog.world.advance("59m");
    expect([await one("get", "short"), await other("get", "short")]).toEqual([value, null]);
    await one("set", "replaced", false);
    await one("delete", "deleted");
    await cog.world.advance("1m");
    expect([await one("get", "short"), await one("get", "replaced"), await one("get", "deleted")]).toEqual([
      null,
      false,
      null,
    ]);
    expect([...cog.world.bucket.objects.keys()].filter((key) => key.startsWith("store/"))).toEqual([]);
  });
});

describe("files", () => {
  test("are listed with their tags, and downloaded as attachments", async () => {
    const work = (_, ctx) =>
      ctx.files.put("résumé 1.html", "<script>1</script>", { contentType: "text/html", tags: { kind: "cv" } });
    const cog = deploy([fn("work", work)]);
    const run = await cog.run("work");
    expect(await cog.client.runs.files(run.id).all()).toEqual([
      { name: "résumé 1.html", size: 18, contentType: "text/html", tags: { kind: "cv" }, createdAt: run.createdAt },
    ]);
    const response = await cog.client.runs.download(run.id, "résumé 1.html");
    expect(await response.text()).toBe("<script>1</script>");
    expect(response.headers.get("content-disposition")).toBe("attachment; filename*=UTF-8''r%C3%A9sum%C3%A9%201.html");
  });

  test("may be streams of many megabytes", async () => {
    const chunks = Array.from({ length: 18 }, (_, index) => Buffer.alloc(1_000_000, index));
    const cog = deploy([fn("work", (_, ctx) => ctx.files.put("big.bin", Readable.from(chunks)))]);
    const run = await cog.run("work");
    const bytes = Buffer.from(await (await cog.client.runs.download(run.id, "big.bin")).arrayBuffer());
    expect(bytes.equals(Buffer.concat(chunks))).toBe(true);
  });

  test.each(["../up", "..", "a\r\nb", ""])("refuse the name %j", async (name) => {
    const { error } = await deploy([fn("work", (_, ctx) => ctx.files.put(name, "x"))]).run("work");
    expect(error.message).toContain("is no name for a file");
  });
});

describe("plugins", () => {
  function traced(work, options = {}) {
    const trace = [];
    const note = (hook) => (ctx, detail) => trace.push(`${hook} ${detail?.message ?? detail} ${ctx.region}`);
    const hooks = Object.fromEntries(
      ["beforeRun", "afterRun", "beforeStep", "afterStep", "onFailure"].map((hook) => [hook, note(hook)]),
    );
    return {
      trace,
      cog: deploy([fn("work", work, { use: [{ context: () => ({ region: "eu" }) }, hooks], ...options })]),
    };
  }

  test("add to ctx, and see the run and each step once", async () => {
    const { cog, trace } = traced(async (_, ctx) => {
      await ctx.step.run("a", () => 1);
      await ctx.step.sleep("rest", "1h");
      return ctx.region;
    });
    await cog.after("1h", await cog.run("work", "in"));
    expect(trace).toEqual(["beforeRun in eu", "beforeStep a eu", "afterStep a eu", "afterRun eu eu"]);
  });

  test("hear of the final failure only", async () => {
    const { cog, trace } = traced((_, ctx) => Promise.reject(new Error(`try ${ctx.run.attempt}`)), {
      retry: { attempts: 2, delay: 0 },
    });
    await cog.run("work", "in");
    expect(trace).toEqual(["beforeRun in eu", "beforeRun in eu", "onFailure try 2 eu"]);
  });

  test("hear of a worker that died", async () => {
    const { cog, trace } = traced(() => cog.world.sleep("1s"), { retry: { attempts: 1 } });
    const processes = [];
    cog.world.onProcess = (process) => processes.push(process);
    const run = await cog.run("work", "in");
    processes.find(({ role }) => role === "work").kill();
    expect((await cog.after("5m", run)).error.name).toBe("Crashed");
    expect(trace.at(-1)).toMatch(/^onFailure The worker stopped/);
  });
});

describe("notifications", () => {
  const channels = [
    { type: "webhook", url: "http://hook.invalid/a" },
    { type: "gotify", url: "http://gotify.invalid/", tokenSecret: "GOTIFY" },
    { type: "email", address: "ops@example.com" },
  ];
  function listening(functions, { status = () => 200, troubled = false } = {}) {
    const posts = [];
    const fetch = async (url, { body, headers }) => {
      const code = status(url);
      if (code === 200) posts.push({ url, key: headers["x-gotify-key"], ...JSON.parse(body) });
      return new Response(null, { status: code });
    };
    return {
      posts,
      cog: deploy(functions, {
        settings: { channels, topicArn: "arn:topic" },
        variables: { GOTIFY: "g-token" },
        fetch,
        troubled,
      }),
    };
  }

  test("reach every channel once, as text", async () => {
    const work = async (_, ctx) => {
      await ctx.notify("Done", "<!channel> 5 rows");
      await ctx.step.sleep("rest", "1m");
    };
    const { cog, posts } = listening([fn("work", work)]);
    await cog.after("1h", await cog.run("work"));
    expect(posts).toEqual([
      { url: "http://hook.invalid/a", text: "Done\n&lt;!channel&gt; 5 rows" },
      {
        url: "http://gotify.invalid/message",
        key: "g-token",
        title: "Done",
        message: "<!channel> 5 rows",
        priority: 5,
      },
    ]);
    expect(cog.world.published).toEqual([
      { TopicArn: "arn:topic", Subject: "Done", Message: "Done\n\n<!channel> 5 rows" },
    ]);
  });

  test("of many failures at once are the first and one summary", async () => {
    const { cog } = listening([fn("work", () => Promise.reject(new FatalError("no")))]);
    await cog.http("POST", "/v1/runs/batch", { runs: Array(300).fill({ functionName: "work" }) });
    await cog.world.advance("1h");
    expect(cog.world.published.map(({ Subject }) => Subject)).toEqual([
      "[test] work failed",
      "[test] work: 300 failures in 5 minutes",
    ]);
  });

  test("are tried again on the channel that was down, and only there", async () => {
    let tries = 0;
    const status = (url) => (url.includes("hook") && ++tries < 3 ? 503 : 200);
    const { cog, posts } = listening([fn("work", (_, ctx) => ctx.notify("Hi", "there"))], { status, troubled: true });
    await cog.after("1h", await cog.run("work"));
    expect(posts.map(({ url }) => new URL(url).hostname)).toEqual(["gotify.invalid", "hook.invalid"]);
  });
});
