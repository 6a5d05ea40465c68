import { FatalError } from "cog-workflows";
import { expect, test } from "vitest";
import { closeCallback, findCallback } from "../../lib/engine/events/callbacks.ts";
import { deploy, fn } from "../support/deployment.ts";

const CHOICES = { choices: ["approve", "reject"], timeout: "3d" };

async function asking(options = CHOICES, between = async () => {}, deployment = {}) {
  const urls = [];
  const approval = fn("approval", async (_, ctx) => {
    const ask = await ctx.step.createCallback("ask", options);
    urls.push(ask.url);
    await between(ctx, ask);
    return { answer: await ctx.step.waitForCallback("answer", ask) };
  });
  const cog = deploy([approval], deployment);
  const started = await cog.run("approval");
  const post = async (body, url = urls[0]) => (await cog.world.fetch(url, { method: "POST", body })).status;
  const look = (url = urls[0]) => cog.world.fetch(url);
  return { ...cog, urls, id: started.id, post, look, now: () => cog.after(0, started) };
}

const APPROVE = '{"choice":"approve"}';

test("looking changes nothing, the first answer wakes the run, and a later one is a 409", async () => {
  const cog = await asking();
  const page = await cog.look();
  expect([page.status, (await page.text()).match(/(?<=name="choice" value=")\w+/g)]).toEqual([200, CHOICES.choices]);
  expect([await cog.post('{"choice":"maybe"}'), await cog.post("{"), await cog.post("")]).toEqual([400, 400, 400]);
  expect((await cog.now()).status).toBe("waiting");

  expect(await cog.post(new URLSearchParams({ choice: "reject", extra: "x" }))).toBe(200);
  expect((await cog.now()).result).toEqual({ answer: { choice: "reject" } });
  expect([await cog.post(APPROVE), await (await cog.look()).text()]).toEqual([
    409,
    expect.not.stringContaining("<button"),
  ]);
  expect(cog.urls).toEqual([
    expect.stringMatching(/^http:\/\/cog\.invalid\/callbacks\/\w+-[0-9a-f]{48}$/),
    cog.urls[0],
  ]);
});

test("of answers that come at once, the run gets the one that got the 200", async () => {
  const cog = await asking({});
  const codes = await Promise.all([0, 1, 2].map((n) => cog.post(String(n))));
  expect([codes.toSorted(), (await cog.now()).result]).toEqual([[200, 409, 409], { answer: codes.indexOf(200) }]);
});

test("an answer that comes before the wait counts, even when the wait begins after the timeout", async () => {
  const cog = await asking(CHOICES, ({ step }) => step.sleep("rest", "5d"));
  expect([await cog.post(APPROVE), (await cog.now()).status]).toEqual([200, "waiting"]);
  expect((await cog.after("5d", cog.id)).result).toEqual({ answer: { choice: "approve" } });
});

test("the timeout counts from the link's making, and then the link has expired", async () => {
  const cog = await asking(CHOICES, ({ step }) => step.sleep("rest", "1d"));
  expect((await cog.after(3 * 86_400_000 - 1, cog.id)).status).toBe("waiting");
  expect((await cog.after(1, cog.id)).result).toEqual({ answer: null });
  expect([await cog.post(APPROVE), (await cog.look()).status]).toEqual([410, 410]);
});

test("a wait that loses a race to a reminder goes on, and the winner is the same on replay", async () => {
  const winners = [];
  const cog = await asking(CHOICES, async ({ step }, ask) => {
    winners.push(await Promise.race([step.waitForCallback("early", ask), step.sleep("patience", "1d")]));
  });
  expect([(await cog.after("2d", cog.id)).status, await cog.post(APPROVE)]).toEqual(["waiting", 200]);
  expect([(await cog.now()).result, winners]).toEqual([{ answer: { choice: "approve" } }, [undefined, undefined]]);
});

test("an answer that the timeout overtakes is refused, not dropped", async () => {
  const cog = await asking();
  cog.world.intercept = async (call, perform) => {
    if (call.process.role !== "api" || call.operation !== "PutItem") return perform();
    cog.world.intercept = (_, other) => other();
    held.resolve({ perform, done: (outcome) => late.resolve(outcome) });
    return late.promise;
  };
  const [held, late] = [Promise.withResolvers(), Promise.withResolvers()];
  const posting = cog.post(APPROVE);
  const { perform, done } = await held.promise;
  // The write stays under way, so the world cannot come to rest: the wait's own ending is played in its place.
  await cog.world.inProcess("worker", async (engine) =>
    closeCallback(engine, await findCallback(engine, cog.urls[0].split("/").at(-1))),
  );
  done(perform());
  expect([await posting, (await cog.now()).status, (await cog.after("3d", cog.id)).result]).toEqual([
    410,
    "waiting",
    { answer: null },
  ]);
});

test("without choices any JSON is the answer, and all of it is deleted with the run", async () => {
  const cog = await asking({});
  const large = { text: "é".repeat(5000) };
  expect([await cog.post(JSON.stringify(large)), (await cog.now()).result]).toEqual([200, { answer: large }]);
  await cog.world.advance("31d");
  const left = [...cog.world.table.items.values()].filter(({ pk }) => pk.S.startsWith("run#"));
  expect([left, cog.world.bucket.objects.size, await cog.post("1"), (await cog.look()).status]).toEqual([
    [],
    0,
    404,
    404,
  ]);
});

test("a cancelled run's link takes no answer until the run is retried, and a redeploy changes nothing", async () => {
  const cog = await asking();
  await cog.client.runs.cancel(cog.id);
  expect(await cog.post(APPROVE)).toBe(410);
  cog.world.settings.publicUrl = "https://elsewhere.invalid";
  cog.world.provide(cog.world.definitions);
  await cog.client.runs.retry(cog.id);
  expect([(await cog.now()).status, await cog.post(APPROVE), (await cog.now()).result, new Set(cog.urls).size]).toEqual(
    ["waiting", 200, { answer: { choice: "approve" } }, 1],
  );
});

test("an answer outlasts a failure, a panic and a retry by hand", async () => {
  let isMended = false;
  const cog = await asking(CHOICES, async ({ step }) => {
    await step.sleep("rest", "1m");
    if (!isMended) throw new FatalError("not yet");
  });
  await cog.http("POST", "/v1/panic", { reason: "test" });
  expect(await cog.post(APPROVE)).toBe(200);
  await cog.http("DELETE", "/v1/panic");
  expect((await cog.after("5m", cog.id)).status).toBe("failed");
  isMended = true;
  await cog.client.runs.retry(cog.id);
  expect((await cog.now()).result).toEqual({ answer: { choice: "approve" } });
});

test("a link with one sign changed opens nothing, and a key that only reads is not shown the link", async () => {
  const cog = await asking();
  const wrong = cog.urls[0].replace(/.$/, (last) => (last === "0" ? "1" : "0"));
  expect([await cog.post(APPROVE, wrong), (await cog.look(wrong)).status]).toEqual([404, 404]);
  const shownTo = async (role) => {
    const { key } = (await cog.http("POST", "/v1/keys", { name: role, role })).data;
    const { data } = await cog.http("GET", `/v1/runs/${cog.id}/steps`, undefined, { authorization: `Bearer ${key}` });
    return data.items[0].result;
  };
  expect([await shownTo("read"), await shownTo("run")]).toEqual([null, { url: cog.urls[0] }]);
});

test.each([
  [{ choices: [] }, /choices/],
  [{ choices: "yes" }, /choices/],
  [{ choices: ["a", "a"] }, /different/],
  [{ choices: ["a\nb"] }, /one line/],
  [{ timeout: "2y" }, /limit of a year/],
  [{ timout: "1d" }, /Did you mean "timeout"/],
])("%j fails the run at once, and says why", async (options, message) => {
  expect(await (await asking(options)).now()).toMatchObject({
    status: "failed",
    attempt: 1,
    error: { message: expect.stringMatching(message) },
  });
});

test("a wait for another run's callback fails, since nothing would wake it", async () => {
  const cog = await asking();
  cog.world.provide([...cog.world.definitions, fn("other", (ask, { step }) => step.waitForCallback("answer", ask))]);
  expect((await cog.run("other", { url: cog.urls[0] })).error.message).toMatch(/this same run/);
});
