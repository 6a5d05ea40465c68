import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { type AwsProfile, REGION } from "./variables.ts";

/** Checks that the profile gives credentials. `shell` is what this process had before its AWS_ variables were removed. */
export async function openProfile(name: string, shell: NodeJS.ProcessEnv): Promise<AwsProfile> {
  const configFile = resolve(shell.AWS_CONFIG_FILE || join(homedir(), ".aws", "config"));
  const credentialsFile = resolve(shell.AWS_SHARED_CREDENTIALS_FILE || join(homedir(), ".aws", "credentials"));
  // The SDK takes these from nowhere else. Without the last, it would turn to the machine's own role.
  const steering = {
    AWS_CONFIG_FILE: configFile,
    AWS_SHARED_CREDENTIALS_FILE: credentialsFile,
    AWS_EC2_METADATA_DISABLED: "true",
  };
  const { SSMClient } = await import("../aws/sdk/ssm.ts");
  Object.assign(process.env, steering);
  try {
    const own = await new SSMClient({ profile: name }).config.region().catch(() => undefined);
    const region = own ?? shell.AWS_REGION ?? shell.AWS_DEFAULT_REGION ?? REGION;
    await new SSMClient({ profile: name, region }).config.credentials();
    return { name, region, configFile, credentialsFile };
  } catch (error) {
    const cause = `${(error as Error).message}. It was looked for in ${configFile} and ${credentialsFile}`;
    throw new Error(`The AWS profile ${JSON.stringify(name)} gives no credentials: ${cause}`);
  } finally {
    for (const variable of Object.keys(steering)) delete process.env[variable];
  }
}
