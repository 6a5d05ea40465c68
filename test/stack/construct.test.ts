import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Stack, Validations } from "aws-cdk-lib";
import { ApiMapping, DomainName } from "aws-cdk-lib/aws-apigatewayv2";
import { Certificate } from "aws-cdk-lib/aws-certificatemanager";
import { Vpc } from "aws-cdk-lib/aws-ec2";
import { LayerVersion } from "aws-cdk-lib/aws-lambda";
import { Bucket } from "aws-cdk-lib/aws-s3";
import { Queue } from "aws-cdk-lib/aws-sqs";
import { AwsSolutionsChecks } from "cdk-nag";
import { beforeAll, describe, expect, test } from "vitest";
import { Cog, type CogProps, CogStack } from "../../infra/index.ts";
import { derivedId } from "../../lib/rules/ids.ts";
import { checkout, functionFile, newApp, newProject, type Synthesized, synthesize } from "./synthesize.ts";

const LAYER = "arn:aws:lambda:eu-west-1:111122223333:layer:native:1";

const CERTIFICATE = "arn:aws:acm:eu-west-1:111122223333:certificate/1a2b3c4d-1a2b-1a2b-1a2b-1a2b3c4d5e6f";

const uploads = { aws: { source: ["aws.s3"], detail: { object: { size: [{ numeric: [">", 0] }] } } } };
const mail = { aws: { source: ["aws.ses"] }, bus: "shop" };

const dir = newProject({
  "functions/resize.ts": `import { native } from "native-addon";\n${functionFile("resize", "run: () => native()")}`,
  "functions/node_modules/native-addon/index.js": 'exports.native = () => "the code of the addon";',
  // Names that mean something to CDK or to JavaScript, and two that differ only in case.
  "functions/a.ts": functionFile("Default", 'timeout: "15m", batch: 100, memory: 2048, maxWorkers: 7, run: () => null'),
  "functions/b.ts": functionFile("default"),
  "functions/c.ts": functionFile("constructor", `on: ${JSON.stringify([mail, uploads, uploads])}, run: () => null`),
  "functions/ping.ts": functionFile("ping", "route: () => null"),
});

describe("in a stack of your own", () => {
  let cog: Cog;
  let synthesized: Synthesized;
  let flagged: string[];

  beforeAll(() => {
    // As `cdk init` sets an app up. The stack's own bucket and VPC do not pass cdk-nag, and need not.
    const flags = JSON.parse(
      readFileSync(join(checkout, "node_modules/aws-cdk-lib/recommended-feature-flags.json"), "utf8"),
    );
    const app = newApp({ ...flags, "@aws-cdk/core:failSynthOnValidationErrors": false });
    Validations.of(app).addPlugins(new AwsSolutionsChecks(app));
    const stack = new Stack(app, "Shop");
    const layers = [LayerVersion.fromLayerVersionArn(stack, "Layer", LAYER)];
    const photos = new Bucket(stack, "Photos");
    cog = new Cog(stack, "Jobs", {
      dir,
      environment: "shop",
      maxWorkers: 30,
      reserve: { clock: 20 },
      domain: { name: "*.example.net", certificateArn: CERTIFICATE },
      variables: { SHOP: "everywhere" },
      functions: {
        resize: {
          external: ["native-addon"],
          layers,
          vpc: new Vpc(stack, "Vpc"),
          variables: { PHOTOS: photos.bucketName },
        },
      },
    });
    photos.grantRead(cog.worker("resize"));
    new Queue(stack, "Orders").grantSendMessages(cog.api);
    // The api waits for the workers' stacks, so these two could have made a cycle.
    cog.worker("default").addEnvironment("API", cog.url);
    cog.table.grantReadData(cog.worker("default"));
    const certificate = new Certificate(stack, "Certificate", { domainName: "jobs.example.com" });
    const domainName = new DomainName(stack, "Domain", { domainName: "jobs.example.com", certificate });
    new ApiMapping(stack, "Mapping", { api: cog.gateway, stage: cog.stage, domainName, apiMappingKey: "jobs" });
    synthesized = synthesize(stack);

    const report = JSON.parse(readFileSync(join(app.outdir, "validation-report.json"), "utf8"));
    flagged = report.pluginReports
      .flatMap(({ violations }) => violations)
      .flatMap(({ ruleName, violatingConstructs }) =>
        violatingConstructs.map(({ constructPath }) => `${constructPath} ${ruleName}`),
      );
  }, 300_000);

  test("a function gets its variables, layers and VPC, and no other does", () => {
    expect(synthesized.lambda("function resize").Properties).toMatchObject({
      Layers: [LAYER],
      VpcConfig: { SubnetIds: [expect.anything(), expect.anything()] },
      Environment: { Variables: { SHOP: "everywhere", PHOTOS: { Ref: expect.stringContaining("Photos") } } },
    });
    for (const other of ["function constructor", "api"]) {
      const { Layers, VpcConfig, Environment } = synthesized.lambda(other).Properties;
      expect([Layers, VpcConfig, Environment.Variables.PHOTOS]).toEqual([undefined, undefined, undefined]);
      expect(Environment.Variables.SHOP).toBe("everywhere");
    }
  });

  test("a grant reaches that function's role alone", () => {
    const holders = (resource: string) =>
      synthesized
        .ofType("AWS::IAM::Policy")
        .flatMap((policy) => (JSON.stringify(policy).includes(resource) ? policy.id : []));
    expect(holders("Photos")).toEqual([expect.stringMatching(/^FnresizeRole/)]);
    expect(holders("Orders")).toEqual([expect.stringMatching(/^JobsApiRole/)]);
  });

  test("Cog's exceptions hide none of cdk-nag's findings on your grants, and nothing else of Cog's is flagged", () => {
    const inCog = flagged.filter((finding) => finding.startsWith("Shop/Jobs/"));
    expect(inCog).toContainEqual(expect.stringMatching(/Fn-resize\/Role\/DefaultPolicy.*IAM5/));
    expect(inCog.filter((finding) => !/Fn-(resize|default)\/Role\/DefaultPolicy.*IAM5/.test(finding))).toEqual([]);
  });

  test("an external package is in no bundle", () => {
    for (const title of ["function resize", "api"]) {
      const bundle = synthesized.asset(synthesized.lambda(title).Properties.Code);
      const files = readdirSync(bundle, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".mjs"));
      const code = files.map((file) => readFileSync(join(bundle, file), "utf8")).join();
      expect(code.includes("the code of the addon")).toBe(false);
      if (title !== "api") expect(/from ?"native-addon"/.test(code)).toBe(true);
    }
  });

  test("a function's options set its Lambda, its queue and its batches", () => {
    const { stack, id, Properties } = synthesized.lambda("function Default");
    expect(Properties).toMatchObject({ Timeout: 900, MemorySize: 2048 });
    const queue = synthesized
      .ofType("AWS::SQS::Queue")
      .find((found) => found.Properties.QueueName === "cog-shop_Default");
    expect(queue.Properties.VisibilityTimeout).toBeGreaterThanOrEqual(6 * 900);
    const mappings = synthesized.ofType("AWS::Lambda::EventSourceMapping");
    expect(
      mappings.find((found) => found.stack === stack && found.Properties.FunctionName.Ref === id).Properties,
    ).toMatchObject({
      BatchSize: 100,
      MaximumBatchingWindowInSeconds: 1,
      FunctionResponseTypes: ["ReportBatchItemFailures"],
      ScalingConfig: { MaximumConcurrency: 7 },
    });
    // The clock's two share its reserve, and the other functions have the environment's.
    const limits = mappings.map(({ Properties }) => Properties.ScalingConfig?.MaximumConcurrency);
    expect(limits.sort((a, b) => a - b)).toEqual([5, 7, 15, 30, 30, 30]);
  });

  test("each pattern has one rule, whose name no other trigger changes", () => {
    const rules = synthesized.ofType("AWS::Events::Rule").map(({ Properties }) => Properties);
    expect(rules.map(({ EventPattern: aws, EventBusName: bus }) => ({ aws, bus }))).toEqual([mail, uploads]);
    expect(rules[1].Name).toBe(`cog-shop_${derivedId("constructor", JSON.stringify(uploads.aws), null)}`);
  });

  test("the stage can be mapped to a domain of your own", () => {
    const mappings = synthesized.ofType("AWS::ApiGatewayV2::ApiMapping").map(({ Properties }) => Properties);
    expect(mappings).toContainEqual(expect.objectContaining({ Stage: "$default", ApiMappingKey: "jobs" }));
  });

  test("links go to the gateway where the domain is a wildcard", () => {
    const [{ id }] = synthesized.ofType("AWS::ApiGatewayV2::Api");
    const { Variables } = synthesized.lambda("api").Properties.Environment;
    expect(Variables.COG_PUBLIC_URL).toEqual({ "Fn::GetAtt": [id, "ApiEndpoint"] });
  });

  test("a function with only a route has no queue and no worker", () => {
    expect(JSON.stringify(synthesized.resources)).not.toContain("cog-shop_ping");
    expect(() => cog.worker("ping")).toThrow("use cog.api");
    expect(() => cog.worker("resise")).toThrow('There is no function "resise". Did you mean "resize"?');
  });
});

describe("what would fail in the middle of a deploy fails at synth", () => {
  const small = newProject({
    "functions/a.ts": functionFile("greet"),
    "functions/b.ts": functionFile("ping", "route: () => null"),
  });
  const make = (props: CogProps) => () => new Cog(new Stack(newApp(), "Shop"), "Jobs", { dir: small, ...props });

  test.each<[string, CogProps, string | RegExp]>([
    ["a misspelt function", { functions: { gret: {} } }, 'Did you mean "greet"?'],
    ["a worker's options on a route", { functions: { ping: { variables: { A: "b" } } } }, "move variables to api"],
    ["variables over 4 KB", { variables: { BIG: "日".repeat(1300) } }, /function greet come to about \d+ bytes/],
    [
      "a variable that would open the API",
      { api: { variables: { COG_OPEN_WITHOUT_KEY: "true" } } },
      "one of Cog's own",
    ],
    ["a bad retention", { retention: "a while" }, /^Cog's environment dev\.retention/],
    ["a bad origin", { corsOrigins: ["example.com"] }, "corsOrigins[0]"],
    ["a wildcard in an origin", { corsOrigins: ["https://*.example.com"] }, "takes no wildcard within a host's name"],
  ])("%s", (_, props, message) => {
    expect(make(props)).toThrow(message);
  });

  test("a certificate of another region than the stack's", () => {
    const stack = new Stack(newApp(), "Shop", { env: { region: "us-east-1" } });
    const domain = { name: "jobs.example.com", certificateArn: CERTIFICATE };
    expect(() => new Cog(stack, "Jobs", { dir: small, domain })).toThrow("must be in the API's region, us-east-1");
  });

  test("a fault in schedule.json, with its line and column", () => {
    const entry = '{\n  "Nightly": { "cron": "0 3 * * *", "functionName": "gret" }\n}';
    const faulty = newProject({ "functions/a.ts": functionFile("greet"), "schedule.json": entry });
    expect(make({ dir: faulty })).toThrow(/schedule\.json:2:\d+ "Nightly".*Did you mean "greet"\?/);
  });
});

test("with cdk.json's context, a fault in a function's template fails the synth", () => {
  const dir = newProject({ "functions/a.ts": functionFile("greet") });
  const stack = new CogStack(newApp(), undefined, { dir });
  stack.cog.worker("greet").node.defaultChild.addPropertyOverride("MemorySize", "plenty");
  expect(() => synthesize(stack)).toThrow(/MemorySize/);
});
