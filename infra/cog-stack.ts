import { CfnOutput, Stack, type StackProps } from "aws-cdk-lib";
import type { Construct } from "constructs";
import { parseEnvironments } from "../lib/project/environments.ts";
import { didYouMean } from "../lib/rules/suggest.ts";
import { Cog } from "./cog.ts";
import { type CogProps, checkProps, isProductionName } from "./props.ts";

export interface CogStackProps extends StackProps, CogProps {}

/** A stack of one `Cog`, for the environment of cdk.json that `-c env=` names. Props win over cdk.json. */
export class CogStack extends Stack {
  readonly cog: Cog;

  /** `id` defaults to `Cog-<environment>`. */
  constructor(scope: Construct, id?: string, props: CogStackProps = {}) {
    const environment = String(props.environment ?? scope.node.tryGetContext("env") ?? "dev");
    const environments = parseEnvironments(scope.node.tryGetContext("cog")?.environments);
    const known = Object.keys(environments);
    // A slip of the finger must not deploy a whole new environment.
    if (props.environment === undefined && !known.includes(environment)) {
      const choice = `Add it under context.cog.environments, or pass -c env= with one of: ${known.join(", ")}`;
      throw new Error(
        `cdk.json has no environment ${JSON.stringify(environment)}.${didYouMean(environment, known)} ${choice}`,
      );
    }
    checkProps(environment, props);
    const { account, region, ...configured } = environments[environment] ?? {};

    const production = props.production ?? configured.production ?? isProductionName(environment);

    super(scope, id ?? `Cog-${environment}`, {
      description: `Cog's ${environment} environment`,
      env: { account, region },
      // With one id for all environments, deploying one would otherwise replace another.
      stackName: `Cog-${environment}`,
      terminationProtection: production,
      ...props,
    });
    const variables = { ...configured.variables, ...props.variables };
    this.cog = new Cog(this, "Cog", { ...configured, ...props, variables, environment });
    new CfnOutput(this, "ApiUrl", { value: this.cog.url });
    new CfnOutput(this, "DashboardUrl", { value: `${this.cog.url}/ui` });
  }
}
