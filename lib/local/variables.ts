import { devNull } from "node:os";
import { readDotEnv } from "../project/dot-env.ts";
import { LOCAL, readEnvironments } from "../project/environments.ts";

export const REGION = "us-east-1";
export const CREDENTIALS = { accessKeyId: "local", secretAccessKey: "local" };

/** A real account for the SDK clients that functions make themselves. */
export interface AwsProfile {
  name: string;
  region: string;
  configFile: string;
  credentialsFile: string;
}

/** Whatever could lead an SDK to a real account, open the API, or is the command's own key. */
const WITHHELD = /^(AWS_|COG_(KEY|CLIENT_CONFIG|TIMEOUT_MS|OPEN_WITHOUT_KEY|SECRET_PATH|SECRET_VARIABLES|TOPIC_ARN)$)/i;

/** What functions see locally: cdk.json's `local` variables, then `.env`, then the shell, with dummy credentials. */
export function localVariables(dir: string, profile?: AwsProfile): NodeJS.ProcessEnv {
  const given = { ...readEnvironments(dir)[LOCAL]?.variables, ...readDotEnv(dir), ...process.env };
  return {
    ...Object.fromEntries(Object.entries(given).filter(([name]) => !WITHHELD.test(name))),
    // Lambda's zone, so that a function's dates come out as they will when deployed.
    TZ: "UTC",
    AWS_REGION: profile?.region ?? REGION,
    AWS_DEFAULT_REGION: profile?.region ?? REGION,
    ...(profile
      ? { AWS_PROFILE: profile.name }
      : { AWS_ACCESS_KEY_ID: CREDENTIALS.accessKeyId, AWS_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey }),
    AWS_CONFIG_FILE: profile?.configFile ?? devNull,
    AWS_SHARED_CREDENTIALS_FILE: profile?.credentialsFile ?? devNull,
    AWS_EC2_METADATA_DISABLED: "true",
  };
}
