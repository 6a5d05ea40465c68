import { connectWith } from "../aws/connect.ts";
import { parameterReader } from "../aws/parameters.ts";
import { fromVariables } from "../aws/settings.ts";
import type { Engine } from "../engine/engine.ts";
import { readEnvironments } from "../project/environments.ts";
import { didYouMean } from "../rules/suggest.ts";

interface Deployed {
  url: string;
  /** For what must work without the API. */
  openEngine(): Promise<Engine>;
}

/** Reads what the stack wrote about itself, with the operator's AWS credentials. */
export async function findDeployed(dir: string, name: string): Promise<Deployed> {
  const environments = readEnvironments(dir);
  const { account, region } = environments[name] ?? {};
  const clientConfig = { region };
  const parameter = `/cog/${name}/stack`;
  const text = await parameterReader(connectWith(clientConfig))(parameter).catch((error: Error) => {
    throw new Error(
      `Could not read the SSM parameter ${parameter} with your AWS credentials: ${error.message || error.name}`,
    );
  });
  if (text === undefined) {
    const advice =
      (!Object.hasOwn(environments, name) && didYouMean(name, Object.keys(environments))) ||
      `${account ? ` cdk.json puts it in account ${account}: check that your AWS credentials are for that one.` : ""} Deploy it with "npx cdk deploy -c env=${name}".`;
    throw new Error(
      `"${name}" is not deployed in this account and region: there is no SSM parameter ${parameter}.${advice}`,
    );
  }
  const { url, variables } = JSON.parse(text);
  // The parameter is read in the credentials' own account, where another environment may have this name.
  const found = /^arn:[^:]*:[^:]*:[^:]*:(\d+):/.exec(variables?.COG_QUEUE_ARN_PREFIX)?.[1];
  if (account && found && found !== account) {
    throw new Error(
      `cdk.json puts "${name}" in account ${account}, but your AWS credentials are for account ${found}. ` +
        "Choose others, with AWS_PROFILE for one.",
    );
  }
  return {
    url: url.replace(/\/+$/, ""),
    openEngine: async () =>
      (await import("../engine/engine.ts")).createEngine(fromVariables(variables), { clientConfig }),
  };
}
