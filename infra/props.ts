import type { ISecurityGroup, IVpc, SubnetSelection } from "aws-cdk-lib/aws-ec2";
import type { ILayerVersion } from "aws-cdk-lib/aws-lambda";
import { ENVIRONMENT_FIELDS, type Environment, LOCAL, parseEnvironments } from "../lib/project/environments.ts";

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

export interface CogProps extends Omit<Environment, "account" | "region"> {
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
