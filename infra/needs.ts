// What a function's file asks of its Lambda: variables as it loads, secrets and permissions.
import { Stack, Token } from "aws-cdk-lib";
import { PolicyStatement } from "aws-cdk-lib/aws-iam";
import type { Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import type { Construct } from "constructs";
import type { Build } from "../lib/project/build.ts";
import type { GivenVariables } from "../lib/project/load-variables.ts";
import { type Access, allow } from "./access.ts";
import type { CogProps } from "./props.ts";

type Variables = Record<string, string>;

/** A token stays as it is, so that `permissions` may be built from it. But no token passes for a URL. */
function asAtSynth(variables: Variables = {}): Variables {
  const standIn = (name: string, value: string): string =>
    Token.isUnresolved(value) && /(URL|URI|ENDPOINT)$/i.test(name) && !URL.canParse(value)
      ? "https://known-at-deploy.invalid"
      : value;
  return Object.fromEntries(Object.entries(variables).map(([name, value]) => [name, standIn(name, value)]));
}

/** The variables that the functions' files are loaded with at synth. */
export function givenVariables(scope: Construct, props: CogProps): GivenVariables {
  const { variables, secretVariables = [], api, functions = {} } = props;
  const plain = [variables, api?.variables, ...Object.values(functions).map((given) => given.variables)];
  const twice = secretVariables.find((name) => plain.some((given) => given && Object.hasOwn(given, name)));
  if (twice) throw new Error(`${twice} is in secretVariables, so take it out of variables, which are in the template`);
  const { region } = Stack.of(scope);
  return {
    variables: asAtSynth(variables),
    secretVariables,
    region: Token.isUnresolved(region) ? undefined : region,
    api: asAtSynth(api?.variables),
    functions: Object.fromEntries(Object.entries(functions).map(([name, given]) => [name, asAtSynth(given.variables)])),
  };
}

/** The api loads a function's file to check its input, so it gets those of the function's variables that this reads. */
export function variablesForApi({ functions = {} }: CogProps, { apiVariables }: Build): Variables {
  return Object.fromEntries(
    Object.entries(apiVariables).map(([name, owner]) => [name, `${functions[owner]?.variables?.[name]}`]),
  );
}

function grantSecrets(lambda: LambdaFunction, secretPath: string, names: readonly string[]): void {
  const arns = [...new Set(names)].map((name) =>
    Stack.of(lambda).formatArn({ service: "ssm", resource: `parameter${secretPath}${name}` }),
  );
  if (arns.length > 0) lambda.addToRolePolicy(allow("ssm", ["GetParameter"], ...arns));
}

export function grantNeeds(
  { functions }: Build,
  lambdas: { api: LambdaFunction; workers: ReadonlyMap<string, LambdaFunction> },
  { access, secretPath, secretVariables = [] }: { access: Access; secretPath: string; secretVariables?: string[] },
): void {
  // The api verifies webhooks and runs routes, which may read what their function may.
  const routed = functions.filter(({ hasRoute }) => hasRoute);
  if (routed.some(({ secrets }) => !secrets)) lambdas.api.role?.addManagedPolicy(access.secrets);
  else
    grantSecrets(lambdas.api, secretPath, [
      ...secretVariables,
      ...functions.flatMap(({ webhook }) => webhook?.secret ?? []),
      ...routed.flatMap(({ secrets = [] }) => secrets),
    ]);
  for (const { name, permissions = [], secrets } of functions) {
    const worker = lambdas.workers.get(name);
    // A function with only a route has no role but the api's.
    for (const { actions, resources } of permissions)
      (worker ?? lambdas.api).addToRolePolicy(
        new PolicyStatement({ actions: [...actions], resources: [...resources] }),
      );
    if (worker && secrets) grantSecrets(worker, secretPath, [...secrets, ...secretVariables]);
  }
}
