import { Duration, Token } from "aws-cdk-lib";
import { type IManagedPolicy, ManagedPolicy, Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { Architecture, Code, Function as LambdaFunction, RecursiveLoop, Runtime } from "aws-cdk-lib/aws-lambda";
import type { ILogGroup } from "aws-cdk-lib/aws-logs";
import type { Construct } from "constructs";
import type { Access } from "./access.ts";
import { except } from "./exceptions.ts";
import type { LambdaProps } from "./props.ts";

/** What all of an environment's Lambdas have in common. */
export interface Platform {
  environment: string;
  /** Cog's settings. */
  variables: Record<string, string>;
  logs: ILogGroup;
  access: Access;
}

interface LambdaDefinition extends LambdaProps {
  /** As in "function greet" or "api". */
  title: string;
  bundle: string;
  memoryMb: number;
  timeoutSeconds: number;
  policies: IManagedPolicy[];
  reserved?: number;
}

export const RUNTIME = {
  runtime: Runtime.NODEJS_24_X,
  architecture: Architecture.ARM_64,
  handler: "index.handler",
  // Retries, steps and calls pass through one Lambda far more than 16 times. Cog has its own limit on depth.
  recursiveLoop: RecursiveLoop.ALLOW,
};
export const NODE_REASON = "Node 24 is supported until April 2028, and is the version that Cog's tests run on.";

const VARIABLES_BYTES = 4096;
// What a value known only at deploy is taken to need: a generated name or an ARN.
const UNRESOLVED_BYTES = 120;

/** Lambda would refuse these only in the middle of a deploy. */
function checkVariables(title: string, own: Record<string, string>, settings: Record<string, string>): void {
  const taken = Object.keys(own).find((name) => Object.hasOwn(settings, name) || name === "COG_OPEN_WITHOUT_KEY");
  if (taken) throw new Error(`The variable ${taken} of ${title} is one of Cog's own: give yours another name`);
  const bytes = Object.entries({ ...own, ...settings })
    .map(([name, value]) => name.length + (Token.isUnresolved(value) ? UNRESOLVED_BYTES : Buffer.byteLength(value)))
    .reduce((sum, size) => sum + size, 0);
  if (bytes > VARIABLES_BYTES) {
    const size = `about ${bytes} bytes with Cog's own and the channels, over Lambda's limit of ${VARIABLES_BYTES}`;
    throw new Error(`The variables of ${title} come to ${size}. Keep long values in secrets`);
  }
}

/** A Lambda with a role of its own. It reserves concurrency only when told to, since a new account refuses any. */
export function addLambda(scope: Construct, platform: Platform, definition: LambdaDefinition): LambdaFunction {
  const { title, variables = {}, layers, vpc, vpcSubnets, securityGroups } = definition;
  checkVariables(title, variables, platform.variables);

  const role = new Role(scope, "Role", {
    assumedBy: new ServicePrincipal("lambda.amazonaws.com"),
    managedPolicies: [platform.access.engine, ...definition.policies],
  });
  if (vpc) {
    const name = "service-role/AWSLambdaVPCAccessExecutionRole";
    role.addManagedPolicy(ManagedPolicy.fromAwsManagedPolicyName(name));
    const finding = `IAM4[Policy::arn:<AWS::Partition>:iam::aws:policy/${name}]`;
    except(role, finding, "Lambda needs it to make the network interfaces of a VPC.");
  }

  const lambda = new LambdaFunction(scope, "Lambda", {
    description: `Cog ${platform.environment}: ${title}`,
    ...RUNTIME,
    code: Code.fromAsset(definition.bundle),
    memorySize: definition.memoryMb,
    timeout: Duration.seconds(definition.timeoutSeconds),
    environment: { ...variables, ...platform.variables },
    logGroup: platform.logs,
    reservedConcurrentExecutions: definition.reserved,
    role,
    layers,
    vpc,
    vpcSubnets,
    securityGroups,
  });
  except(lambda, "L1", NODE_REASON);
  return lambda;
}
