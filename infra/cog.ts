import { mkdirSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { Annotations, CfnOutput, Lazy, Stack, Stage, Token } from "aws-cdk-lib";
import type { HttpApi, HttpStage } from "aws-cdk-lib/aws-apigatewayv2";
import type { Alarm } from "aws-cdk-lib/aws-cloudwatch";
import type { ITable } from "aws-cdk-lib/aws-dynamodb";
import type { Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import type { IBucket } from "aws-cdk-lib/aws-s3";
import { ParameterTier, StringParameter } from "aws-cdk-lib/aws-ssm";
import { Construct, type IConstruct } from "constructs";
import { type Settings, toVariables } from "../lib/aws/settings.ts";
import { type Build, buildProjectSync } from "../lib/project/build.ts";
import { DEFAULT_RETENTION } from "../lib/project/environments.ts";
import type { FunctionSummary } from "../lib/rules/catalog.ts";
import { parseDuration } from "../lib/rules/duration.ts";
import { didYouMean } from "../lib/rules/suggest.ts";
import { Access } from "./access.ts";
import { Alarms } from "./alarms.ts";
import { Api } from "./api.ts";
import { AwsEvents } from "./aws-events.ts";
import { Clock, shareClock } from "./clock.ts";
import { Data } from "./data.ts";
import type { Platform } from "./lambdas.ts";
import { requireLayers } from "./layers.ts";
import { namesOf } from "./names.ts";
import { givenVariables, grantNeeds, variablesForApi } from "./needs.ts";
import { Notifications } from "./notifications.ts";
import { type CogProps, checkProps, isProductionName, type LambdaProps } from "./props.ts";
import { Queues } from "./queues.ts";
import { Schedules } from "./schedules.ts";
import { Sync } from "./sync.ts";
import { TableGuard } from "./table-guard.ts";
import { Workers } from "./workers.ts";

function summaryOf(functions: FunctionSummary[], name: string): FunctionSummary {
  const found = functions.find((summary) => summary.name === name);
  if (found) return found;
  const known = functions.map((summary) => summary.name);
  throw new Error(`There is no function ${JSON.stringify(name)}.${didYouMean(name, known)}`);
}

/** A `route` runs in the api Lambda, so that Lambda needs the layers of each function that has one. */
function apiProps(props: CogProps, build: Build): LambdaProps {
  const { api, variables, functions = {} } = props;
  const routed = build.functions.flatMap(({ name, hasRoute }) => (hasRoute && functions[name]?.layers) || []);
  return {
    ...api,
    variables: { ...variablesForApi(props, build), ...variables, ...api?.variables },
    layers: [...new Set([...(api?.layers ?? []), ...routed])],
  };
}

/** One environment of a Cog project: its functions, its workflows and the API. */
export class Cog extends Construct {
  /** Of the API, without a slash at the end. */
  readonly url: string;
  readonly gateway: HttpApi;
  /** The gateway's only stage, which an `ApiMapping` needs. */
  readonly stage: HttpStage;
  /** The Lambda that serves the API, and so runs each function's `route`. */
  readonly api: LambdaFunction;
  readonly table: ITable;
  readonly bucket: IBucket;
  readonly alarms: Alarm[];
  readonly #functions: FunctionSummary[];
  readonly #workers: Workers;

  constructor(scope: Construct, id: string, props: CogProps = {}) {
    super(scope, id);
    const {
      environment = "dev",
      retention = DEFAULT_RETENTION,
      channels = [],
      corsOrigins = [],
      functions = {},
    } = props;
    const production = props.production ?? isProductionName(environment);
    const names = namesOf(environment);
    const { region } = Stack.of(this);
    // A certificate is checked against the region.
    checkProps(environment, { ...props, ...(props.domain && !Token.isUnresolved(region) && { region }) });

    const outDir = join(Stage.of(this)?.outdir ?? "cdk.out", `cog.${this.node.addr}`);
    rmSync(outDir, { recursive: true, force: true });
    mkdirSync(outDir, { recursive: true });
    const external = Object.fromEntries(Object.entries(functions).map(([name, given]) => [name, given.external ?? []]));
    const build = buildProjectSync({
      dir: resolve(props.dir ?? "."),
      outDir: resolve(outDir),
      environment,
      external,
      layered: Object.keys(functions).filter((name) => functions[name]?.layers?.length),
      given: givenVariables(this, props),
    });
    for (const warning of build.warnings) Annotations.of(this).addWarning(warning);
    this.#functions = build.functions;
    for (const [name, { layers, external, ...forWorker }] of Object.entries(functions)) {
      const [unused] = summaryOf(build.functions, name).hasRun ? [] : Object.keys(forWorker);
      if (unused)
        throw new Error(`Function "${name}" has only a route, which runs in the api Lambda: move ${unused} to api`);
    }

    const { tableName, bucketName, reserve, domain, throttle } = props;
    const data = new Data(this, "Data", { production, corsOrigins, tableName, bucketName });
    const queues = new Queues(this, "Queues", names.queuePrefix);
    const schedules = new Schedules(this, "Schedules", { names, queues });
    const notifications =
      channels.length > 0 ? new Notifications(this, "Notifications", { channels, queues }) : undefined;
    const settings: Settings = {
      environment,
      tableName: data.table.tableName,
      bucketName: data.bucket.bucketName,
      queueUrlPrefix: queues.urlPrefix,
      queueArnPrefix: queues.arnPrefix,
      scheduleGroup: names.scheduleGroup,
      schedulerRoleArn: schedules.role.roleArn,
      retentionMs: parseDuration(retention),
      channels,
      topicArn: notifications?.topic.topicArn,
      secretPath: names.secretPath,
      secretVariables: props.secretVariables,
      openWithoutKey: false,
    };
    const access = new Access(this, "Access", { data, queues, schedules, secretPath: names.secretPath });
    const platform: Platform = { environment, logs: data.logs, access, variables: toVariables(settings) };
    // The workers make links to the API, and it names its own webhooks. A wildcard is no host to link to.
    const publicUrl =
      domain && !domain.name.startsWith("*") ? `https://${domain.name}` : Lazy.string({ produce: () => this.url });
    const withUrl: Platform = { ...platform, variables: toVariables({ ...settings, publicUrl }) };

    const { bundles, workflows } = build;
    this.#workers = new Workers(this, "Workers", withUrl, queues);
    for (const [name, bundle] of Object.entries(bundles.workers)) {
      const given = Object.hasOwn(functions, name) ? functions[name] : undefined;
      const variables = { ...props.variables, ...given?.variables };
      const summary = summaryOf(build.functions, name);
      const maxWorkers = summary.maxWorkers ?? props.maxWorkers;
      this.#workers.add({ ...summary, maxWorkers }, bundle, { ...given, variables });
    }

    const listeners = build.functions.filter(({ triggers }) => triggers?.aws.length);
    const readers = shareClock(reserve?.clock, listeners.length > 0);
    const forClock = { platform, bundle: bundles.clock, queues, data, reserved: reserve?.clock };
    const clock = new Clock(this, "Clock", { ...forClock, readers: readers.own });
    notifications?.grantPublish(clock.lambda);
    const lambda = apiProps(props, build);
    const api = new Api(this, "Api", {
      platform: withUrl,
      bundle: bundles.api,
      lambda,
      corsOrigins,
      accessLogs: data.accessLogs,
      reserved: reserve?.api,
      domain,
      throttle,
    });
    api.lambda.node.addDependency(...this.#workers.stacks);
    grantNeeds(
      build,
      { api: api.lambda, workers: this.#workers.lambdas },
      { ...props, access, secretPath: names.secretPath },
    );
    requireLayers(build, (name) => this.#workers.lambdas.get(name) ?? api.lambda);

    const input = { functions: build.functions, workflows };
    const sync = new Sync(this, "Sync", { platform, bundle: bundles.sync, input, outDir, tableName });
    sync.resource.node.addDependency(schedules, clock, ...this.#workers.stacks);

    const forEvents = { namePrefix: names.queuePrefix, clock: clock.lambda, readers: readers.events };
    const awsEvents = listeners[0] && new AwsEvents(this, "AwsEvents", { ...forEvents, functions: listeners });
    for (const rule of awsEvents?.rules ?? []) rule.node.addDependency(...this.#workers.stacks);

    const alarms = new Alarms(this, "Alarms", { environment, queues, deadEvents: awsEvents?.deadLetters });
    // Last, so that the sweeper has been heard from before its silence counts.
    alarms.node.addDependency(sync.resource);
    for (const alarm of alarms.all) notifications?.announce(alarm);

    this.url = api.gateway.apiEndpoint;
    this.gateway = api.gateway;
    this.stage = api.stage;
    this.api = api.lambda;
    this.table = data.table;
    this.bucket = data.bucket;
    this.alarms = alarms.all;

    new StringParameter(this, "Address", {
      parameterName: names.stackParameter,
      description: "How the cog command finds this environment",
      stringValue: Stack.of(this).toJsonString({ url: this.url, variables: platform.variables }),
      tier: ParameterTier.INTELLIGENT_TIERING,
    });
    new CfnOutput(this, "LogGroup", { value: data.logs.logGroupName, description: "The logs of every Lambda" });
    if (api.domain) {
      const description = "Where the domain's CNAME or alias record points";
      new CfnOutput(this, "DomainTarget", { value: api.domain.regionalDomainName, description });
    }

    if (production && tableName === undefined) {
      const before: IConstruct[] = [
        data.bucket,
        data.logs,
        data.accessLogs,
        queues,
        schedules,
        ...(notifications ? [notifications] : []),
      ];
      const after = this.node.children.filter((child) => child !== data && !before.includes(child));
      new TableGuard(this, "TableGuard", { table: data.table, platform, bundle: bundles.sync, before, after });
    }
  }

  /** The Lambda that runs a function, to grant it access or give it variables: `table.grantReadData(cog.worker("x"))`. */
  worker(name: string): LambdaFunction {
    summaryOf(this.#functions, name);
    const lambda = this.#workers.lambdas.get(name);
    if (!lambda) throw new Error(`Function "${name}" has only a route, which runs in the api Lambda: use cog.api`);
    return lambda;
  }
}
