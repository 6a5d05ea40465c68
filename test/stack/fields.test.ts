import { expect, test } from "vitest";
import { parseEnvironments } from "../../lib/project/environments.ts";

const certificateArn = "arn:aws:acm:eu-west-1:111122223333:certificate/abc";
const domain = { name: "jobs.example.com", certificateArn };

test.each([
  [{ corsOrigins: ["https://*.example.com"] }, "corsOrigins[0]: API Gateway takes no wildcard within a host's name"],
  [{ corsOrigins: ["http://localhost:*"] }, "takes no wildcard"],
  [{ reserve: { api: 0 } }, "reserve.api: must be a whole number from 1"],
  [{ reserve: { clock: 1 } }, "reserve.clock: must be a whole number from 2"],
  [{ reserve: { clok: 5 } }, 'Did you mean "clock"?'],
  [{ throttle: { rate: 10 } }, "throttle.burst: must be a whole number"],
  [{ throttle: { rate: 0, burst: 1 } }, "throttle.rate: must be more than 0"],
  [{ domain: { ...domain, name: "https://jobs.example.com" } }, "domain.name: must be a host in lower case"],
  [{ domain: { name: domain.name } }, "domain.certificateArn: must be the ARN of a certificate"],
  [{ domain, region: "us-east-1" }, "is in eu-west-1, but must be in the API's region, us-east-1"],
  [{ tableName: "arn:aws:dynamodb:eu-west-1:111122223333:table/a" }, "must be a table's name, not its ARN"],
  [{ tableName: "" }, "must be a table's name"],
  [{ bucketName: "s3://jobs" }, "must be a bucket's name"],
])("an environment of %j is refused", (prod, message) => {
  expect(() => parseEnvironments({ prod })).toThrow(message);
});

test.each([
  { corsOrigins: ["*", "https://*", "http://*", "http://localhost:5173"] },
  { reserve: { api: 5 }, throttle: { rate: 0.5, burst: 1 }, domain, region: "eu-west-1" },
  // biome-ignore lint/suspicious/noTemplateCurlyInString: CDK's form for a value that is known only at deploy
  { tableName: "${Token[TOKEN.12]}", bucketName: "jobs.restored-1" },
])("an environment of %j is taken as it is", (prod) => {
  expect(parseEnvironments({ prod })).toEqual({ prod });
});

test.each([{ tableName: "jobs" }, { bucketName: "jobs" }, { domain }])("two environments cannot share %j", (shared) => {
  expect(() => parseEnvironments({ dev: shared, prod: shared })).toThrow(/prod\.\S+: is that of "dev" too/);
});

test("tables in two accounts may have one name", () => {
  const all = {
    dev: { account: "111122223333", tableName: "jobs" },
    prod: { account: "444455556666", tableName: "jobs" },
  };
  expect(parseEnvironments(all)).toEqual(all);
});
