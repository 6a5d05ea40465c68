import type { ISecurityGroup, IVpc, SubnetSelection } from "aws-cdk-lib/aws-ec2";
import type { ILayerVersion } from "aws-cdk-lib/aws-lambda";
import type { Channel } from "../lib/aws/settings.ts";
import { ENVIRONMENT_FIELDS, LOCAL, parseEnvironments } from "../lib/project/environments.ts";
import type { Duration } from "../lib/rules/duration.ts";

export interface LambdaProps {
  variables?: Record<string, string>;
  layers?: ILayerVersion[];
  /** Its subnets need a way to DynamoDB, SQS, S3 and SSM, and for the api to Scheduler: a NAT gateway, or endpoints. */
  vpc?: IVpc;
  vpcSubnets?: SubnetSelection;
  securityGroups?: ISecurityGroup[];
}

export interface FunctionProps extends LambdaProps {
  /** Packages to leave out of the bundle, such as native modules. A layer must provide them, built for arm64. */
  external?: string[];
}

export interface CogProps {
  /**
   * Names the queues, the schedule group and the SSM parameters, so it is unique in an account and region.
   * @default "dev"
   */
  environment?: string;
  /**
   * The folder that holds `functions/` and `schedule.json`.
   * @default the working directory
   */
  dir?: string;
  /**
   * Turns on point-in-time recovery and versions, and keeps the table, the bucket and the logs when the stack is deleted.
   * @default true for an environment named "prod" or "production"
   */
  production?: boolean;
  /**
   * How long ended runs are kept.
   * @default "30d"
   */
  retention?: Duration;
  /** Where final failures, `ctx.notify` and alarms go. */
  channels?: Channel[];
  /** Origins whose pages may call the API. */
  corsOrigins?: string[];
  /** For every Lambda that loads your code: the workers and the api. */
  variables?: Record<string, string>;
  /** Secrets that are put into `process.env` of the same Lambdas, before a function's file is loaded. */
  secretVariables?: string[];
  /**
   * The most Lambdas that one function takes at once, 2 to 1,000. A function's own `maxWorkers` wins.
   * @default 200, or the function's `concurrency` if that is higher
   */
  maxWorkers?: number;
  /** Reserved concurrency, so that no backlog of workers can throttle these two. A new account refuses any. */
  reserve?: { api?: number; clock?: number };
  /** A custom domain, with a certificate in the stack's region. Point its DNS record at the output `DomainTarget`. */
  domain?: { name: string; certificateArn: string };
  /**
   * Of the API's stage: requests a second, and how many may come at once.
   * @default the account's
   */
  throttle?: { rate: number; burst: number };
  /** A restored or retained table to use. The stack then makes none, and leaves this one's settings to you. */
  tableName?: string;
  /** The same for the bucket. */
  bucketName?: string;
  /** By function name. */
  functions?: Record<string, FunctionProps>;
  /** For the api Lambda, which checks each function's input and runs its `route`. */
  api?: LambdaProps;
}

export function isProductionName(environment: string): boolean {
  return /^prod(uction)?$/i.test(environment);
}

/** Holds props to the rules of cdk.json, whose fields they are. */
export function checkProps(environment: string, props: CogProps): void {
  if (environment === LOCAL) throw new Error(`"${LOCAL}" is local mode's name, and cannot be deployed`);
  const given = Object.entries(props).filter(([name]) => ENVIRONMENT_FIELDS.includes(name));
  try {
    parseEnvironments({ [environment]: Object.fromEntries(given) });
  } catch (error) {
    throw new Error((error as Error).message.replaceAll("cdk.json context.cog.environments.", "Cog's environment "));
  }
}
