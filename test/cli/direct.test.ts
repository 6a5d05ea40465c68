import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { afterAll, beforeAll, expect, test } from "vitest";
import { toVariables } from "../../lib/aws/settings.ts";
import { cog } from "../local/support/command.ts";
import { makeProject } from "../local/support/project.ts";

// What `--env` does with credentials that are not all that they should be. test/rehearsal has those that are.

const environments = {
  prod: { account: "111122223333" },
  other: { account: "444455556666" },
  none: { account: "444455556666" },
};
const project = makeProject({ "cdk.json": JSON.stringify({ context: { cog: { environments } } }) });
const reached: string[] = [];
let url: string;

/** An account in which one may read parameters and nothing else, and the API behind them. */
const server = createServer(async (request, reply) => {
  const answer = (status: number, body: object) => reply.writeHead(status).end(JSON.stringify(body));
  const target = request.headers["x-amz-target"];
  if (target === "AmazonSSM.GetParameter") {
    if ((await json(request)).Name.includes("none")) return answer(400, { __type: "ParameterNotFound" });
    const variables = toVariables({
      ...{
        environment: "prod",
        tableName: "table",
        bucketName: "bucket",
        scheduleGroup: "group",
        schedulerRoleArn: "role",
      },
      ...{ queueUrlPrefix: `${url}/cog-prod_`, queueArnPrefix: "arn:aws:sqs:eu-west-1:111122223333:cog-prod_" },
      ...{ retentionMs: 1000, channels: [], openWithoutKey: false },
    });
    return answer(200, { Parameter: { Value: JSON.stringify({ url, variables }) } });
  }
  reached.push(target ? "table" : `${request.method} ${request.url}`);
  if (target)
    return answer(400, { __type: "AccessDeniedException", message: "Not authorized to perform dynamodb:GetItem" });
  answer(200, { code: 200, data: { active: false } });
});

beforeAll(async () => {
  await once(server.listen(0, "127.0.0.1"), "listening");
  url = `http://127.0.0.1:${server.address().port}`;
});

afterAll(() => {
  server.close().closeAllConnections();
  project.remove();
});

function run(...args: string[]) {
  reached.length = 0;
  const env = { AWS_ENDPOINT_URL: url, AWS_REGION: "eu-west-1", AWS_ACCESS_KEY_ID: "a", AWS_SECRET_ACCESS_KEY: "b" };
  return cog([...args, "--dir", project.dir], { env });
}

test("another account's credentials are refused, before its environment of that name is touched", async () => {
  const { code, stderr } = await run("panic", "on", "a test", "--env", "other");
  expect(stderr).toContain(
    'cdk.json puts "other" in account 444455556666, but your AWS credentials are for account 111122223333',
  );
  expect([code, reached]).toEqual([1, []]);
  expect((await run("runs", "--env", "none")).stderr).toContain("cdk.json puts it in account 444455556666");
});

test("one who may not write the table can still use a key", async () => {
  expect((await run("panic", "off", "--env", "prod")).stderr).toMatch(/dynamodb:GetItem.*give an admin's key/);
  expect(await run("panic", "off", "--env", "prod", "--key", "cog_a")).toMatchObject({ code: 0 });
  expect(reached).toEqual(["table", "DELETE /v1/panic"]);
});
