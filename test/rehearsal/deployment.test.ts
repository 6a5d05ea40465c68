import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { describeScenarios } from "../e2e/scenarios.ts";
import type { Target } from "../e2e/target.ts";
import type { Synthesized } from "../stack/synthesize.ts";
import { describeAwsEvents } from "./aws-events.ts";
import { describeBrowser, startSite } from "./browser.ts";
import { describeOperator } from "./operator.ts";
import { copyProject, ENVIRONMENT } from "./project.ts";
import { failLast, Rehearsal } from "./rehearsal.ts";
import { describeRoles } from "./roles.ts";

// The life of one production stack, in order: created, used, updated, rolled back, deleted.

const posts: { path: string; token?: string; body: unknown }[] = [];
const inbox = createServer(async (request, reply) => {
  posts.push({ path: request.url, token: request.headers["x-gotify-key"], body: await json(request) });
  reply.end();
});

let project: ReturnType<typeof copyProject>;
let first: Synthesized;
let rehearsal: Rehearsal;
let cloud: Rehearsal["cloud"];
let cog: Target;

beforeAll(async () => {
  await once(inbox.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${inbox.address().port}`;
  project = copyProject({
    corsOrigins: [await startSite()],
    channels: [
      { type: "webhook", urlSecret: "hook" },
      { type: "gotify", url, tokenSecret: "gotify/token" },
      { type: "email", address: "ops@example.com" },
    ],
  });
  first = project.synthesize();
  rehearsal = await Rehearsal.start({ isRoleNew: true, outages: 10 });
  cloud = rehearsal.cloud;
  for (const [name, value] of Object.entries({
    hook: `${url}/hook`,
    "gotify/token": "a token",
    password: "a password",
  })) {
    cloud.parameters.set(`/cog/prod/secrets/${name}`, { value, secure: true });
  }
  await rehearsal.deploy(first);
  cog = await rehearsal.open(ENVIRONMENT);
}, 300_000);

// Each fault fails the test in which it came, and not all those after it.
afterEach(() => {
  try {
    rehearsal.check();
  } finally {
    cloud.account.faults.length = 0;
  }
});

afterAll(async () => {
  await cloud?.close();
  inbox.close().closeAllConnections();
});

const SWEEP = "cog-prod-sweep";
const schedules = () => cloud.scheduler.standIn.list("cog-prod").filter(({ Name }) => Name !== SWEEP);
const workflow = async (name: string) => (await cog.ask("GET", `/v1/workflows/${encodeURIComponent(name)}`)).data;
const lambda = (part: string) => [...cloud.lambdas.values()].find(({ name }) => name.includes(part));
const nightly = { cron: "30 2 * * *", timezone: "Europe/Berlin", functionName: "exampleFunc", reqBody: { miles: 5 } };

test("Create syncs schedule.json, though Scheduler outlasts the SDK's retries and then refuses the new role", async () => {
  expect(rehearsal.syncs).toEqual(["Create SUCCESS"]);
  expect(cloud.logs).toContainEqual(expect.stringContaining("The sync will be tried again"));
  expect(await workflow("Literals")).toMatchObject({
    source: "file",
    paused: false,
    reqBody: { value: [false, 0, null] },
  });
  expect(schedules()).toHaveLength(2);
  expect(schedules()).toContainEqual(
    expect.objectContaining({ ScheduleExpressionTimezone: "Europe/Berlin", State: "ENABLED" }),
  );
});

describeScenarios(() => cog);
describeRoles(() => rehearsal);
describeBrowser(() => cog);
describeAwsEvents(
  () => rehearsal,
  () => cog,
);
describeOperator(
  () => rehearsal,
  () => cog,
);

describe("what only a deployment has", () => {
  test("a workflow's tick reaches the clock under the schedule's role", async () => {
    await cog.data("PUT", "/v1/workflows/Ticking", { ...nightly, cron: "* * * * *" });
    const tick = (await cloud.scheduler.skip(60_000)).find(({ name }) => name !== SWEEP);
    const bodies = () => lambda("Clock").handled.flatMap(({ Records }) => Records.map(({ body }) => body));
    await cog.until("the tick", () => bodies().includes(tick.input));
    await cog.data("DELETE", "/v1/workflows/Ticking");
    expect(schedules()).toHaveLength(2);
  });

  test("a failed run pauses a workflow that says so, and its schedule with it", async () => {
    const failing = {
      every: "1s",
      functionName: "e2eEcho",
      reqBody: { value: 1, fatal: true },
      continueOnError: false,
    };
    await cog.data("PUT", "/v1/workflows/Failing", failing);
    await cog.until("the pause", async () => (await workflow("Failing")).paused);
    await cog.until("its schedule to be disabled", () => schedules().some(({ State }) => State === "DISABLED"));
    await cog.data("DELETE", "/v1/workflows/Failing");
    // The clock may still be repeating its write, after a lost reply.
    await cog.until("its schedule to go", () => schedules().length === 2);
  });

  test("a function reads a secret from SSM, and fails by name without one", async () => {
    const digest = createHash("sha256").update("a password").digest("hex");
    expect((await cog.run("e2eTools", { use: "secret", name: "password" })).result).toBe(digest);
    expect((await cog.run("e2eTools", { use: "secret", name: "none" })).error.message).toContain(
      "/cog/prod/secrets/none",
    );
  });

  async function expectOnEachChannelOnce(text: string) {
    const reached = () => [
      ...posts
        .filter(({ body }) => JSON.stringify(body).includes(text))
        .map(({ path, token }) => `${path} ${token ?? ""}`),
      ...cloud.topics.mail.filter(({ message }) => message.includes(text)).map(({ to }) => to),
    ];
    await cog.until(`"${text}" on each channel`, () => reached().length >= 3);
    expect(reached().sort()).toEqual(["/hook ", "/message a token", "ops@example.com"]);
  }

  test("a notification reaches each channel", async () => {
    await cog.run("e2eTools", { use: "notify", title: "Größe: 日次" });
    await expectOnEachChannelOnce("Größe: 日次");
  });

  const alarms = ["dead-letters", "old-backlog", "silent-sweeper", "dead-aws-events"];

  test.each(alarms)("the %s alarm reaches each channel", async (name) => {
    const { AlarmName, AlarmDescription, AlarmActions } = cloud.alarms.get(`cog-prod-${name}`);
    const message = JSON.stringify({
      AlarmName,
      AlarmDescription,
      NewStateValue: "ALARM",
      NewStateReason: "Threshold Crossed",
    });
    for (const topicArn of AlarmActions) {
      await cloud.topics.publish({
        principal: "cloudwatch.amazonaws.com",
        topicArn,
        subject: `ALARM: ${AlarmName}`,
        message,
      });
    }
    await expectOnEachChannelOnce(AlarmName);
  });

  test("each alarm watches a metric that is really published, with exactly its dimensions", () => {
    const idOf = (namespace: string, name: string, dimensions: string[][]) =>
      JSON.stringify([namespace, name, dimensions.sort()]);
    const published = cloud.logs
      .filter((line) => line.includes('"_aws"'))
      .map((line) => JSON.parse(line))
      .flatMap((line) =>
        line._aws.CloudWatchMetrics.flatMap(({ Namespace, Metrics, Dimensions }) =>
          Metrics.flatMap(({ Name }) =>
            Dimensions.map((keys) =>
              idOf(
                Namespace,
                Name,
                keys.map((key) => [key, line[key]]),
              ),
            ),
          ),
        ),
      );
    for (const name of ["cog-prod__dead", "cog-prod__aws-events-dead"])
      published.push(idOf("AWS/SQS", "ApproximateNumberOfMessagesVisible", [["QueueName", name]]));
    expect(cloud.alarms.size).toBe(alarms.length);
    for (const { Namespace, MetricName, Dimensions } of cloud.alarms.values()) {
      expect([...new Set(published)]).toContain(
        idOf(
          Namespace,
          MetricName,
          Dimensions.map(({ Name, Value }) => [Name, Value]),
        ),
      );
    }
  });

  test("every route that only reads is within the api's role", async () => {
    const { paths } = await (await cog.fetch("/v1/openapi.json")).json();
    const plain = Object.keys(paths).filter((path) => paths[path].get && !path.includes("{"));
    expect(plain).toEqual(expect.arrayContaining(["/v1/usage", "/v1/upcoming"]));
    for (const path of [...plain, "/ui/api/overview"]) expect((await cog.fetch(path)).status, path).toBe(200);
  });

  test("each action that the template grants was needed", () => {
    const granted = [...cloud.account.roles.keys()].flatMap((role) => cloud.account.statementsOf(role));
    const allowed = new Set(granted.flatMap(({ Effect, Action }) => (Effect === "Allow" ? Action : [])));
    // The first two serve the rollback of a first create. CDK adds the others to every event source mapping.
    expect([...allowed.difference(cloud.account.used)].sort()).toEqual([
      ...["cloudformation:DescribeStacks", "dynamodb:UpdateTable"],
      ...["sqs:ChangeMessageVisibility", "sqs:GetQueueUrl"],
    ]);
  });
});

describe("a later deploy", () => {
  // Together they are longer than a response may be.
  const clashes = Array.from({ length: 8 }, (_, at) => `Taken ${at} ${"日".repeat(190)}`);
  let second: Synthesized;

  beforeAll(async () => {
    const others = Object.fromEntries(clashes.map((name) => [name, nightly]));
    project.schedule({ Nightly: nightly, Hourly: { ...nightly, cron: "0 * * * *" }, ...others });
    project.remove("e2eTools");
    second = project.synthesize();
    // That held up the gateway too, which now closes its idle connections.
    await sleep(100);
  });

  beforeEach(() => {
    cloud.exchanges.length = 0;
    cloud.scheduler.writes.length = 0;
  });

  const statuses = () => rehearsal.syncs;
  const present = async () => {
    const found = await Promise.all(["Nightly", "Literals", "Hourly"].map(workflow));
    return found.flatMap((held) => held?.workflowName ?? []);
  };

  test("of the same project sends nothing", async () => {
    await rehearsal.deploy(first);
    expect(statuses()).toEqual([]);
  });

  test("fails by name where the API holds an entry's name, and rolls back", async () => {
    const paths = clashes.map((name) => `/v1/workflows/${encodeURIComponent(name)}`);
    for (const path of paths) await cog.data("PUT", path, nightly);
    await expect(rehearsal.deploy(second)).rejects.toThrow(clashes[0]);
    expect(statuses()).toEqual(["Update FAILED", "Update SUCCESS"]);
    expect(await present()).toEqual(["Nightly", "Literals"]);
    for (const path of paths) expect((await cog.data("DELETE", path)).source).toBe("api");
  });

  test("that fails after the sync gets the earlier file back", async () => {
    await expect(rehearsal.deploy(second, failLast)).rejects.toThrow("Something::That::Fails");
    expect(statuses()).toEqual(["Update SUCCESS", "Update SUCCESS"]);
    expect(await present()).toEqual(["Nightly", "Literals"]);
    expect(schedules()).toHaveLength(2);
  });

  test("adds and prunes, keeps a pause, and pauses an API workflow whose function is gone", async () => {
    await cog.data("POST", "/v1/workflows/Nightly/pause");
    await cog.data("PUT", "/v1/workflows/Orphan", {
      cron: "0 0 * * *",
      functionName: "e2eTools",
      reqBody: { use: "store", key: "k" },
    });
    cloud.scheduler.writes.length = 0;
    await rehearsal.deploy(second);
    expect(statuses()).toEqual(["Update SUCCESS"]);
    expect(await present()).toEqual(["Nightly", "Hourly"]);
    expect(await workflow("Nightly")).toMatchObject({ paused: true });
    expect(await workflow("Orphan")).toMatchObject({ paused: true, pausedReason: expect.stringContaining("e2eTools") });
    // Nine are new, Literals is gone and Orphan is disabled. Nightly is unchanged, and not written.
    const written = [...new Set(cloud.scheduler.writes)].map((write) => write.split(" ")[0]);
    expect(written.sort()).toEqual([...Array(9).fill("Create"), "Delete", "Update"]);
    expect((await cog.ask("POST", "/api/e2eTools", {})).code).toBe(404);
  });

  test("and then a Delete leave no schedule and no queue, but production's table", async () => {
    await rehearsal.stack.destroy();
    expect(statuses()).toEqual(["Delete SUCCESS"]);
    expect([schedules(), [...cloud.queues], [...cloud.account.roles]]).toEqual([[], [], []]);
    expect([cloud.buses.rules.size, cloud.protectedTables.size]).toEqual([0, 1]);
    expect(await rehearsal.tables()).toEqual([...cloud.protectedTables]);
  });
});
