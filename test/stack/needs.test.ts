import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { inspect } from "node:util";
import { Stack } from "aws-cdk-lib";
import { Bucket } from "aws-cdk-lib/aws-s3";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { Cog } from "../../infra/index.ts";
import { LambdaPool } from "../../lib/local/lambda-pool.ts";
import { functionFile, newApp, newProject, type Synthesized, synthesize } from "./synthesize.ts";

const KEY = "sk_test_of_the_developer";
const need = (name) => `if (!process.env.${name}) throw new Error("no ${name}");\n`;

let stack: Synthesized;
let cog: Cog;
beforeAll(() => {
  vi.stubEnv("ONLY_IN_THE_SHELL", "yes");
  const dir = newProject({
    ".env": `STRIPE_KEY=${KEY}\n`,
    "functions/charge.ts": `${need("STRIPE_KEY")}${need("BUCKET")}
      if (process.env.ONLY_IN_THE_SHELL) throw new Error("saw the shell");
      console.log("key:", process.env.STRIPE_KEY, process.env.STRIPE_KEY.length);
      process.stdout.write("raw: " + process.env.STRIPE_KEY + "\\n");
      const fs = await import("node:fs");
      const line = "direct: " + process.env.STRIPE_KEY + "\\n";
      const counts = [fs.writeSync(1, line), await new Promise((done) => fs.write(2, line, "utf8", (_, n) => done(n)))];
      if (counts.some((count) => count !== line.length)) throw new Error("a logger would write the rest again");
      ${functionFile(
        "charge",
        `secrets: ["tax/token"], run: () => null,
         permissions: [{ actions: ["s3:GetObject"], resources: [process.env.BUCKET + "/*"] }]`,
      )}`,
    "functions/other-name.ts":
      need("MODE") + functionFile("report", 'run() {}, webhook: { verify: "github", secret: "hub" }'),
    "functions/lookup.ts": functionFile(
      "lookup",
      'route: () => null, secrets: ["maps"], permissions: [{ actions: ["ses:SendEmail"], resources: ["*"] }]',
    ),
  });
  const scope = new Stack(newApp(), "Jobs");
  cog = new Cog(scope, "Cog", {
    dir,
    secretVariables: ["STRIPE_KEY"],
    variables: { BUCKET: new Bucket(scope, "Letters").bucketArn },
    functions: { report: { variables: { MODE: "full", UNREAD: "1" } } },
  });
  stack = synthesize(scope);
}, 60_000);
afterAll(() => vi.unstubAllEnvs());

const roleOf = (title) => stack.lambda(title).Properties.Role["Fn::GetAtt"][0];
const ownPolicyOf = (title) =>
  stack
    .ofType("AWS::IAM::Policy")
    .filter(({ Properties }) => Properties.Roles[0].Ref === roleOf(title))
    .flatMap(({ Properties }) => Properties.PolicyDocument.Statement);
const grantOf = (title, action) =>
  JSON.stringify(ownPolicyOf(title).find(({ Action }) => Action === action)?.Resource ?? null);
const secretsOf = (title) =>
  grantOf(title, "ssm:GetParameter")
    .match(/(?<=secrets\/)[^"]+/g)
    ?.sort();
const readsAllSecrets = (title) =>
  /AccessSecrets/.test(JSON.stringify(stack.resources.find(({ id }) => id === roleOf(title)).Properties));

test("permissions go to the function's own role, and those of a lone route to the api's", () => {
  expect(grantOf("function charge", "s3:GetObject")).toMatch(/Letters.*"\/\*"/);
  expect(grantOf("function report", "s3:GetObject")).toBe("null");
  expect(grantOf("api", "s3:GetObject")).toBe("null");
  expect(grantOf("api", "ses:SendEmail")).toBe('"*"');
});

test("a function that lists its secrets may read those and the secret variables, and no others", () => {
  expect(secretsOf("function charge")).toEqual(["STRIPE_KEY", "tax/token"]);
  expect(["function charge", "function report", "api"].map(readsAllSecrets)).toEqual([false, true, false]);
});

test("the api may read the secrets of webhooks and routes: all of them, once a route lists none", () => {
  expect(secretsOf("api")).toEqual(["STRIPE_KEY", "hub", "maps"]);
  const dir = newProject({ "functions/open.ts": functionFile("open", "route: () => null") });
  const scope = new Stack(newApp(), "Jobs");
  const { api } = new Cog(scope, "Cog", { dir });
  expect(JSON.stringify(scope.resolve(api.role.node.defaultChild.managedPolicyArns))).toContain("AccessSecrets");
}, 30_000);

test("the api and the workers know the API's address", () => {
  const url = { "Fn::GetAtt": [stack.ofType("AWS::ApiGatewayV2::Api")[0].id, "ApiEndpoint"] };
  const urlOf = (title) => stack.lambda(title).Properties.Environment.Variables.COG_PUBLIC_URL;
  const shard = stack.resources.find(({ id }) => id === stack.lambda("function charge").stack);
  expect([urlOf("api"), shard.Properties.Parameters[urlOf("function charge").Ref]]).toEqual([url, url]);
});

test("the api gets those of a function's own variables that its file reads as it loads", () => {
  const { Variables } = stack.lambda("api").Properties.Environment;
  expect([Variables.MODE, Variables.UNREAD]).toEqual(["full", undefined]);
});

test("no template or asset holds a secret variable's value", () => {
  const holders = (text) => spawnSync("grep", ["-rl", text, cog.node.root.outdir], { encoding: "utf8" }).stdout;
  expect(holders("STRIPE_KEY")).toContain("Jobs.template.json");
  expect(holders(KEY)).toBe("");
});

/** A Lambda's real asset, with SSM played by a server that holds `parameters`. */
async function start(title, parameters) {
  const ssm = createServer(async (request, response) => {
    const Value = parameters[(await json(request)).Name];
    response.writeHead(Value ? 200 : 400, { "content-type": "application/x-amz-json-1.1" });
    response.end(JSON.stringify(Value ? { Parameter: { Value } } : { __type: "ParameterNotFound" }));
  }).listen(0, "127.0.0.1");
  await once(ssm, "listening");
  const { Code, Environment } = stack.lambda(title).Properties;
  const variables = {
    ...Object.fromEntries(
      Object.entries(Environment.Variables).map(([name, value]) => [
        name,
        typeof value === "string" ? value : "arn:aws:s3:::x",
      ]),
    ),
    AWS_ENDPOINT_URL: `http://127.0.0.1:${ssm.address().port}`,
    AWS_REGION: "us-east-1",
    AWS_ACCESS_KEY_ID: "test",
    AWS_SECRET_ACCESS_KEY: "test",
  };
  const lines = [];
  const pool = new LambdaPool(
    { bundle: stack.asset(Code), variables, timeoutSeconds: 20 },
    { onLine: (line) => lines.push(line) },
  );
  onTestFinished(() => pool.close().then(() => void ssm.close()));
  return { pool, lines };
}

test("a deployed worker reads its secret variables from SSM before its file loads, and masks them", async () => {
  const parameters = {};
  const { pool, lines } = await start("function charge", parameters);
  expect((await pool.invoke({ Records: [] })).error.message).toContain(
    "Create the SSM parameter /cog/dev/secrets/STRIPE_KEY",
  );
  parameters["/cog/dev/secrets/STRIPE_KEY"] = "sk_live_12345";
  expect(await pool.invoke({ Records: [] })).toMatchObject({ result: { batchItemFailures: [] } });
  await expect.poll(() => lines).toEqual(expect.arrayContaining(["key: [secret] 13", "raw: [secret]"]));
  await expect.poll(() => lines.filter((line) => line === "direct: [secret]")).toHaveLength(2);
}, 30_000);

function faultOf(files, props = {}) {
  try {
    new Cog(new Stack(newApp(), "Jobs"), "Cog", { dir: newProject(files), ...props });
  } catch (error) {
    return inspect(error, { customInspect: false });
  }
}

test("a variable that the Lambda will not have stops synth with one line, which names it and the cure", () => {
  const fault = faultOf({
    ".env": `STRIPE_KEY=${KEY}\n`,
    // As dotenv does, and Node itself. A Lambda has no .env for them.
    "functions/a.ts": `import { readFileSync } from "node:fs";
      import { parseEnv } from "node:util";
      try { Object.assign(process.env, parseEnv(readFileSync(".env", "utf8"))); } catch {}
      try { process.loadEnvFile(); } catch {}
      ${functionFile("a")}`,
    "functions/charge.ts": `import Stripe from "stripe";\nconst stripe = new Stripe(process.env.STRIPE_KEY);
      ${functionFile("charge", "run: () => stripe.balance.retrieve()")}`,
  });
  expect(fault).toMatch(
    /^\[?functions\/charge\.ts:2:\d+ .*It reads STRIPE_KEY, which its Lambda will not have: list it in secretVariables of the environment "dev" in cdk.json, or in variables if it is no secret\.\]?$/,
  );
}, 30_000);

test("one function's variable does not let another's file load", () => {
  const files = { "functions/a.ts": need("MODE") + functionFile("a"), "functions/b.ts": functionFile("b") };
  expect(faultOf(files, { functions: { b: { variables: { MODE: "full" } } } })).toContain("It reads MODE, which its");
}, 30_000);

test("a secret variable may not be given in plain text too, nor reach a schema", () => {
  const secretVariables = ["STRIPE_KEY"];
  expect(faultOf({}, { secretVariables, variables: { STRIPE_KEY: KEY } })).toContain("take it out of variables");
  const files = {
    ".env": `STRIPE_KEY=${KEY}\n`,
    "functions/a.ts": functionFile("a", "description: process.env.STRIPE_KEY, run() {}"),
  };
  expect(faultOf(files, { secretVariables })).toContain("holds the value of STRIPE_KEY");
}, 30_000);
