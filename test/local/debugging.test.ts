import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { eventually, runToEnd } from "./support/api.ts";
import { cog, cogDev } from "./support/command.ts";
import { makeProject, source } from "./support/project.ts";

const project = makeProject({
  ".env": "STRIPE_KEY=sk_test_of_the_developer\n",
  "cdk.json": { context: { cog: { environments: { prod: { secretVariables: ["STRIPE_KEY"] } } } } },
  "functions/asks.ts": source(
    "asks",
    `async run(_, ctx) {
      console.log("using", key);
      await ctx.files.put("note.txt", "x");
      return (await new SQSClient().send(new ListQueuesCommand())).QueueUrls;
    }`,
    `import { ListQueuesCommand, SQSClient } from "@aws-sdk/client-sqs";\nconst key = process.env.STRIPE_KEY.trim();`,
  ),
  "functions/stands.ts": source(
    "stands",
    'timeout: 200, retry: { attempts: 1 }, run() { debugger; return "went on"; }',
  ),
  "functions/door.ts": source("door", 'route() { throw new Error("refused " + process.env.STRIPE_KEY); }'),
});
const env = {
  AWS_CONFIG_FILE: join(project.dir, "config"),
  AWS_SHARED_CREDENTIALS_FILE: join(project.dir, "credentials"),
  AWS_ACCESS_KEY_ID: "AKIAOFTHESHELL",
  AWS_SECRET_ACCESS_KEY: "shell",
};

const signatures: string[] = [];
const account = createServer((request, response) => {
  signatures.push(`${request.headers.authorization}`);
  response.end(JSON.stringify({ QueueUrls: ["of the account"] }));
});
let dev: Awaited<ReturnType<typeof cogDev>>;

beforeAll(async () => {
  await once(account.listen(0, "127.0.0.1"), "listening");
  project.write(
    "config",
    `[profile team]\nregion = eu-north-1\nendpoint_url = http://127.0.0.1:${account.address().port}\n`,
  );
  project.write("credentials", "[team]\naws_access_key_id = AKIAOFTHETEAM\naws_secret_access_key = secret\n");
  dev = await cogDev(project.dir, ["--aws-profile", "team", "--inspect"], env);
}, 60_000);
afterAll(async () => {
  await dev?.stop();
  account.close();
  project.remove();
});

test("with --aws-profile a function's own client reaches the profile's account, and Cog's clients do not", async () => {
  expect(await runToEnd(dev.url, "asks")).toMatchObject({ status: "succeeded", result: ["of the account"] });
  expect(signatures).toEqual([expect.stringMatching(/Credential=AKIAOFTHETEAM\/\d+\/eu-north-1\/sqs\//)]);
});

test("a profile that gives no credentials stops the start", async () => {
  expect(await cog(["dev", "--dir", project.dir, "--port", "0", "--aws-profile", "taem"], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('The AWS profile "taem" gives no credentials'),
  });
});

test("a secret variable comes from .env, and is masked in a run's log and a route's error", async () => {
  await runToEnd(dev.url, "asks");
  const reply = await (await fetch(`${dev.url}/api/door`, { method: "POST", body: "{}" })).text();
  await expect.poll(() => dev.output.stdout).toMatch(/using \[secret\].*refused \[secret\]/s);
  expect(reply + dev.output.stdout).not.toContain("sk_test");
});

test("with --inspect a run stands at a breakpoint past its timeout, and then goes on", async () => {
  const address = await eventually(
    () => /stands Debugger listening on (ws:\/\/127\.0\.0\.1:\S+)/.exec(dev.output.stdout)[1],
  );
  const socket = new WebSocket(address);
  const heard = (part: string) =>
    new Promise((resolve) => socket.addEventListener("message", ({ data }) => data.includes(part) && resolve(data)));
  await once(socket, "open");
  socket.send('{"id":1,"method":"Debugger.enable"}');
  await heard('{"id":1,');
  const run = runToEnd(dev.url, "stands");
  await heard("Debugger.paused");
  // Without --inspect the process is killed 6 s after the start.
  await sleep(6500);
  socket.send('{"id":2,"method":"Debugger.resume"}');
  expect(await run).toMatchObject({ status: "succeeded", result: "went on", attempt: 1 });
  socket.close();
}, 60_000);
