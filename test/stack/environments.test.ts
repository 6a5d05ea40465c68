import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Validations } from "aws-cdk-lib";
import { AwsSolutionsChecks } from "cdk-nag";
import { beforeAll, describe, expect, test } from "vitest";
import { CogStack } from "../../infra/index.ts";
import { createTableInput } from "../../lib/aws/table-definition.ts";
import { referencesOf } from "../rehearsal/cloudformation/intrinsics.ts";
import { checkout, newApp, type Synthesized, synthesize } from "./synthesize.ts";

const channels = [
  { type: "email", address: "ops@example.com" },
  { type: "webhook", urlSecret: "slack" },
];

const certificateArn = "arn:aws:acm:eu-west-1:111122223333:certificate/1a2b3c4d-1a2b-1a2b-1a2b-1a2b3c4d5e6f";

let stacks: CogStack[];
let dev: Synthesized;
let prod: Synthesized;
let findings: unknown[];

// One app, checked by CloudFormation's rules and cdk-nag's: `dev` as cdk.json has it, `prod` with all options on.
beforeAll(() => {
  const app = newApp();
  Validations.of(app).addPlugins(new AwsSolutionsChecks(app));
  stacks = [
    new CogStack(app, undefined, { dir: checkout }),
    new CogStack(app, undefined, {
      dir: checkout,
      environment: "prod",
      channels,
      corsOrigins: ["https://example.com"],
      reserve: { api: 20, clock: 10 },
      domain: { name: "jobs.example.com", certificateArn },
      throttle: { rate: 50, burst: 100 },
    }),
  ];
  [dev, prod] = stacks.map(synthesize);
  const report = JSON.parse(readFileSync(join(app.outdir, "validation-report.json"), "utf8"));
  findings = report.pluginReports.flatMap(({ violations }) => violations);
}, 300_000);

const only = (stack: Synthesized, type: string) => {
  expect(stack.ofType(type)).toHaveLength(1);
  return stack.ofType(type)[0];
};

const statementsOf = (stack: Synthesized) =>
  stack.resources
    .filter(({ Type }) => Type.startsWith("AWS::IAM::"))
    .flatMap(({ Properties }) => Properties.Policies ?? (Properties.PolicyDocument ? [Properties] : []))
    .flatMap(({ PolicyDocument }) => PolicyDocument.Statement);

test("neither CloudFormation's rules nor cdk-nag's find anything, not even a warning", () => {
  expect(findings).toEqual([]);
});

describe("data", () => {
  const HOLDERS = ["AWS::DynamoDB::Table", "AWS::S3::Bucket", "AWS::Logs::LogGroup"];

  // A changed id makes CloudFormation replace the resource: with an empty one, or not at all where its name is fixed.
  test("keeps its logical ids", () => {
    const types = [...HOLDERS, "AWS::SQS::Queue", "AWS::Scheduler::ScheduleGroup", "Custom::CogWorkflows"];
    const ids = (stack: Synthesized) =>
      stack.resources
        .filter(({ Type, stack, id }) => types.includes(Type) && (!stack || id.includes("exampleFunc")))
        .map(({ stack, id }) => `${stack}/${id}`);
    expect(ids(prod)).toMatchInlineSnapshot(`
      [
        "/CogDataTable54E5B70C",
        "/CogDataBucket058CCA36",
        "/CogDataLogs9B8441AA",
        "/CogDataAccessLogs31F52CCD",
        "/CogQueuesDeadLetters2ECB4787",
        "/CogQueuesClock5A4DB7AC",
        "/CogSchedulesGroup857C7D8F",
        "CogWorkersShard0NestedStackShard0NestedStackResource21D3A222/FnexampleFuncQueue6D7D8874",
        "/CogSync7F2C792C",
      ]
    `);
    expect(ids(dev)).toEqual(ids(prod));
  });

  test("outlives the stack in prod, with point-in-time recovery", () => {
    const holders = HOLDERS.flatMap((type) => prod.ofType(type));
    expect(holders).toHaveLength(4);
    for (const { Type, DeletionPolicy, UpdateReplacePolicy } of holders) {
      const policy = Type === "AWS::DynamoDB::Table" ? "RetainExceptOnCreate" : "Retain";
      expect([DeletionPolicy, UpdateReplacePolicy]).toEqual([policy, "Retain"]);
    }
    expect(stacks.map(({ terminationProtection }) => terminationProtection)).toEqual([false, true]);
    expect(only(prod, "AWS::DynamoDB::Table").Properties).toMatchObject({
      DeletionProtectionEnabled: true,
      PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
    });
    expect(prod.ofType("Custom::S3AutoDeleteObjects")).toEqual([]);
  });

  test("goes with the stack in dev", () => {
    expect(dev.resources.filter(({ DeletionPolicy }) => DeletionPolicy?.startsWith("Retain"))).toEqual([]);
    only(dev, "Custom::S3AutoDeleteObjects");
  });

  test("is in the table that local mode makes", () => {
    const { TableName, AttributeDefinitions, ...local } = createTableInput("table");
    const { Properties } = only(prod, "AWS::DynamoDB::Table");
    expect(Properties).toMatchObject({
      ...local,
      TimeToLiveSpecification: { AttributeName: "expiresAt", Enabled: true },
    });
    expect(new Set(Properties.AttributeDefinitions)).toEqual(new Set(AttributeDefinitions));
  });

  test("has its guard before anything that is likely to fail is made beside it", () => {
    const { Resources } = prod.template;
    const needs = (id: string) => [...referencesOf(Resources[id].Properties), ...(Resources[id].DependsOn ?? [])];
    const upstream = (id: string, found = new Set<string>()) => {
      for (const needed of needs(id)) if (Resources[needed] && !found.has(needed)) upstream(needed, found.add(needed));
      return found;
    };
    const [table, guard] = ["AWS::DynamoDB::Table", "Custom::CogTableGuard"].map((type) => only(prod, type).id);
    const beside = Object.keys(Resources).filter(
      (id) => ![table, guard].includes(id) && !upstream(table).has(id) && !upstream(id).has(guard),
    );
    expect(upstream(guard)).toContain(table);
    const others = beside.filter((id) => !/Policy$|Subscription$/.test(Resources[id].Type));
    expect(others).toEqual([]);
  });

  test("never expires from the bucket by age, while logs and prod's old versions do", () => {
    const parts = { AbortIncompleteMultipartUpload: { DaysAfterInitiation: 1 }, Status: "Enabled" };
    const bucketOf = (stack: Synthesized) => {
      const { VersioningConfiguration, LifecycleConfiguration } = only(stack, "AWS::S3::Bucket").Properties;
      return [VersioningConfiguration, LifecycleConfiguration.Rules];
    };
    expect(bucketOf(dev)).toEqual([undefined, [parts]]);
    expect(bucketOf(prod)).toEqual([
      { Status: "Enabled" },
      [{ ...parts, NoncurrentVersionExpiration: { NoncurrentDays: 35 }, ExpiredObjectDeleteMarker: true }],
    ]);
    const days = (stack: Synthesized) =>
      stack.ofType("AWS::Logs::LogGroup").map((group) => group.Properties.RetentionInDays);
    expect([days(dev), days(prod)]).toEqual([
      [14, 14],
      [90, 90],
    ]);
  });

  test("is encrypted in the bucket, the queues and the topic", () => {
    expect(JSON.stringify(only(prod, "AWS::S3::Bucket").Properties.BucketEncryption)).toContain("AES256");
    expect(new Set(prod.ofType("AWS::SQS::Queue").map((queue) => queue.Properties.SqsManagedSseEnabled))).toEqual(
      new Set([true]),
    );
    expect(only(prod, "AWS::SNS::Topic").Properties.KmsMasterKeyId["Fn::GetAtt"]).toContain(
      only(prod, "AWS::KMS::Key").id,
    );
  });
});

describe("access", () => {
  test("names each action and resource, and lets nobody scan", () => {
    const statements = statementsOf(prod);
    expect(statements.length).toBeGreaterThan(10);
    expect(statements.flatMap(({ Action }) => Action).filter((action) => /\*|Scan/.test(action))).toEqual([]);
    expect(statements.flatMap(({ Resource }) => Resource)).not.toContain("*");
  });

  test("keeps workers from Scheduler, and the api from secrets", () => {
    const policiesOf = (title: string) => {
      const { stack, Properties } = prod.lambda(title);
      const role = prod.resources.find(
        (found) => found.stack === stack && found.id === Properties.Role["Fn::GetAtt"][0],
      );
      return JSON.stringify(role.Properties.ManagedPolicyArns).match(/(?<=CogAccess)[A-Z][a-z]+/g);
    };
    expect(policiesOf("function exampleFunc")).toEqual(["Engine", "Secrets"]);
    expect(policiesOf("api")).toEqual(["Engine", "Schedules"]);
  });
});

test("every Lambda runs on Node 24 and arm64, and may loop", () => {
  const lambdas = prod.ofType("AWS::Lambda::Function").map(({ Properties }) => Properties);
  expect(lambdas.length).toBeGreaterThan(3);
  for (const lambda of lambdas)
    expect(lambda).toMatchObject({ Runtime: "nodejs24.x", Architectures: ["arm64"], RecursiveLoop: "Allow" });
});

describe("in a full account", () => {
  const limitsOf = (stack: Synthesized) =>
    stack
      .ofType("AWS::Lambda::EventSourceMapping")
      .map(({ Properties }) => Properties.ScalingConfig?.MaximumConcurrency);

  test("concurrency is reserved only on request, since a new account refuses any", () => {
    const reserved = (stack: Synthesized) =>
      stack
        .ofType("AWS::Lambda::Function")
        .flatMap(({ Properties: { Description, ReservedConcurrentExecutions: count } }) =>
          count === undefined ? [] : `${Description} ${count}`,
        );
    expect([reserved(dev), reserved(prod)]).toEqual([[], ["Cog prod: clock 10", "Cog prod: api 20"]]);
  });

  test("each function is held to 200 Lambdas, and the clock to its reserve", () => {
    expect(new Set(limitsOf(dev))).toEqual(new Set([200, undefined]));
    expect(new Set(limitsOf(prod))).toEqual(new Set([200, 10]));
  });

  test("a throttled sync is kept for most of an hour, and cannot go on once the stack has given it up", () => {
    const age = only(prod, "AWS::Lambda::EventInvokeConfig").Properties.MaximumEventAgeInSeconds;
    expect(age).toBeGreaterThanOrEqual(45 * 60);
    expect(Number(only(prod, "Custom::CogWorkflows").Properties.ServiceTimeout)).toBeGreaterThan(
      age + prod.lambda("sync").Properties.Timeout,
    );
  });
});

test("a domain is mapped to the stage, which is throttled, and the outputs say where its DNS record points", () => {
  const domain = only(prod, "AWS::ApiGatewayV2::DomainName");
  expect(domain.Properties).toMatchObject({
    DomainName: "jobs.example.com",
    DomainNameConfigurations: [{ CertificateArn: certificateArn }],
  });
  const stage = only(prod, "AWS::ApiGatewayV2::Stage");
  expect(only(prod, "AWS::ApiGatewayV2::ApiMapping")).toMatchObject({
    Properties: { DomainName: { Ref: domain.id }, Stage: "$default" },
    DependsOn: expect.arrayContaining([stage.id]),
  });
  expect(stage.Properties.DefaultRouteSettings).toEqual({ ThrottlingRateLimit: 50, ThrottlingBurstLimit: 100 });
  expect(only(dev, "AWS::ApiGatewayV2::Stage").Properties.DefaultRouteSettings).toBeUndefined();
  expect(Object.values(prod.template.Outputs).map(({ Value }) => Value)).toContainEqual({
    "Fn::GetAtt": [domain.id, "RegionalDomainName"],
  });
});

test("two environments share no name, and one's queue prefix starts none of another's", () => {
  const names = (stack: Synthesized) =>
    stack.resources
      // An inline policy's name counts only within its role.
      .filter(({ Type }) => Type !== "AWS::IAM::Policy")
      .flatMap(({ Properties }) => Object.entries(Properties ?? {}))
      .filter(([key, value]) => key.endsWith("Name") && typeof value === "string" && !/^(Metric|Stage)Name$/.test(key))
      .map(([, value]) => value);
  expect(names(dev)).toEqual(
    expect.arrayContaining(["cog-dev_exampleFunc", "cog-dev", "cog-dev-sweep", "/cog/dev/stack"]),
  );
  expect(names(dev).filter((name) => names(prod).includes(name))).toEqual([]);
  expect(() => new CogStack(newApp(), undefined, { environment: "dev_2" })).toThrow(/dev_2.*lower-case letter/);
});

test("other sites' pages may call the API and follow its links only if they are listed", () => {
  const corsOf = (stack: Synthesized) =>
    ["AWS::ApiGatewayV2::Api", "AWS::S3::Bucket"].map((type) => only(stack, type).Properties.CorsConfiguration);
  expect(corsOf(dev)).toEqual([undefined, undefined]);
  expect(corsOf(prod)).toMatchObject([
    { AllowOrigins: ["https://example.com"], AllowHeaders: expect.arrayContaining(["authorization"]) },
    { CorsRules: [{ AllowedOrigins: ["https://example.com"], AllowedMethods: ["GET"] }] },
  ]);
});

test("the outputs give the API's URL", () => {
  expect(dev.template.Outputs.ApiUrl.Value).toEqual({
    "Fn::GetAtt": [only(dev, "AWS::ApiGatewayV2::Api").id, "ApiEndpoint"],
  });
});

test("an environment without channels has its alarms, and pays for no key", () => {
  expect(dev.ofType("AWS::CloudWatch::Alarm")).toHaveLength(3);
  expect([...dev.ofType("AWS::KMS::Key"), ...dev.ofType("AWS::SNS::Topic")]).toEqual([]);
});

test("a misspelt environment is refused, not deployed", () => {
  expect(() => new CogStack(newApp({ env: "prodd" }))).toThrow(
    'cdk.json has no environment "prodd". Did you mean "prod"?',
  );
  expect(() => new CogStack(newApp({ env: "local", cog: { environments: { local: {} } } }))).toThrow(
    "local mode's name",
  );
});
