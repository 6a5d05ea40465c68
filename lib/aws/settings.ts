/** Where final failures and `ctx.notify` go. A `...Secret` names a secret, so that none stands in cdk.json. */
export type Channel =
  | { type: "webhook"; url: string }
  | { type: "webhook"; urlSecret: string }
  | { type: "gotify"; url: string; tokenSecret: string }
  | { type: "email"; address: string };

/** What every Lambda knows of its environment. Emulators are reached through the SDK's `AWS_ENDPOINT_URL_*`. */
export interface Settings {
  environment: string;
  tableName: string;
  bucketName: string;
  /** A queue's URL is this plus its name: a list of URLs would not fit Lambda's 4 KB of variables. */
  queueUrlPrefix: string;
  /** Likewise for its ARN. */
  queueArnPrefix: string;
  scheduleGroup: string;
  schedulerRoleArn: string;
  retentionMs: number;
  channels: Channel[];
  /** The topic that the e-mail channels subscribe to. */
  topicArn?: string;
  /** Secrets are the SSM parameters under this path. Without it they are environment variables. */
  secretPath?: string;
  /** The secrets that are put into `process.env` before a function's file is loaded. */
  secretVariables?: string[];
  /** Where the world reaches the API, without a slash at the end. */
  publicUrl?: string;
  /** Only local mode turns this on: a missing variable leaves the API closed. */
  openWithoutKey: boolean;
}

type Variables = Record<string, string | undefined>;

const REQUIRED = {
  environment: "COG_ENV",
  tableName: "COG_TABLE",
  bucketName: "COG_BUCKET",
  queueUrlPrefix: "COG_QUEUE_URL_PREFIX",
  queueArnPrefix: "COG_QUEUE_ARN_PREFIX",
  scheduleGroup: "COG_SCHEDULE_GROUP",
  schedulerRoleArn: "COG_SCHEDULER_ROLE_ARN",
} as const;

export function toVariables(settings: Settings): Record<string, string> {
  const required = Object.entries(REQUIRED).map(([field, name]) => [name, settings[field as keyof typeof REQUIRED]]);
  return {
    ...Object.fromEntries(required),
    COG_RETENTION_MS: String(settings.retentionMs),
    COG_CHANNELS: JSON.stringify(settings.channels),
    ...(settings.topicArn && { COG_TOPIC_ARN: settings.topicArn }),
    ...(settings.secretPath && { COG_SECRET_PATH: settings.secretPath }),
    ...(settings.secretVariables?.length && { COG_SECRET_VARIABLES: settings.secretVariables.join() }),
    ...(settings.publicUrl && { COG_PUBLIC_URL: settings.publicUrl }),
    ...(settings.openWithoutKey && { COG_OPEN_WITHOUT_KEY: "true" }),
  };
}

export function fromVariables(variables: Variables): Settings {
  const need = (name: string): string => {
    const value = variables[name];
    if (!value) throw new Error(`The environment variable ${name} is not set`);
    return value;
  };
  const required = Object.entries(REQUIRED).map(([field, name]) => [field, need(name)]);
  return {
    ...(Object.fromEntries(required) as Record<keyof typeof REQUIRED, string>),
    retentionMs: Number(need("COG_RETENTION_MS")),
    channels: JSON.parse(need("COG_CHANNELS")),
    topicArn: variables.COG_TOPIC_ARN,
    secretPath: variables.COG_SECRET_PATH,
    secretVariables: variables.COG_SECRET_VARIABLES?.split(","),
    publicUrl: variables.COG_PUBLIC_URL,
    openWithoutKey: variables.COG_OPEN_WITHOUT_KEY === "true",
  };
}
