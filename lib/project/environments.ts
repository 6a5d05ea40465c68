import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import type { Channel } from "../aws/settings.ts";
import { MAX_WORKERS } from "../rules/catalog.ts";
import { type Duration, parseDuration } from "../rules/duration.ts";
import { formatPath } from "../rules/refusal.ts";
import { didYouMean } from "../rules/suggest.ts";
import { ProjectFaults } from "./faults.ts";

export interface Environment {
  account?: string;
  region?: string;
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
}

export type Environments = Record<string, Environment>;

/** Local mode's name in schedule.json, and in cdk.json for its retention, channels and variables. */
export const LOCAL = "local";

export const DEFAULT_RETENTION: Duration = "30d";

/** Short and plain enough to be part of the name of a queue, a schedule group and a stack. */
const NAME = /^[a-z][a-z0-9-]{0,19}$/;

function fields<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const unknown = (key: string): string => `${JSON.stringify(key)} is no field.${didYouMean(key, Object.keys(shape))}`;
  return z.strictObject(shape, {
    error: (issue) => (issue.code === "unrecognized_keys" ? issue.keys.map(unknown).join(" ") : undefined),
  });
}

const webUrl = z.url({ protocol: /^https?$/, error: "must be an http or https URL" });

const channel = z.discriminatedUnion("type", [
  fields({ type: z.literal("webhook"), url: webUrl.optional(), urlSecret: z.string().min(1).optional() }).refine(
    ({ url, urlSecret }) => (url === undefined) !== (urlSecret === undefined),
    "needs one of url and urlSecret",
  ),
  fields({ type: z.literal("gotify"), url: webUrl, tokenSecret: z.string().min(1) }),
  fields({ type: z.literal("email"), address: z.email() }),
]);

const retention = z.unknown().superRefine((value, context) => {
  try {
    if (parseDuration(value as Duration) < 1000)
      context.addIssue('must be 1 s or more, like "30d". A number is milliseconds');
  } catch (error) {
    context.addIssue((error as Error).message);
  }
});

const origin = z
  .string()
  .regex(/^(\*|https?:\/\/[^/\s]+)$/, 'must be "*" or an origin with no path, like "https://app.example.com"')
  .refine(
    (value) => !value.includes("*") || /^(https?:\/\/)?\*$/.test(value),
    'API Gateway takes no wildcard within a host\'s name. List each origin, or allow all with "*" or "https://*"',
  );

/** A prop of `Cog` may be another resource's attribute, which is known only at deploy. */
function awsName(pattern: RegExp, error: string): z.ZodString {
  return z.string(error).refine((value) => pattern.test(value) || /\$\{Token\[/.test(value), error);
}

function whole(least: number, most: number): z.ZodInt {
  const error = `must be a whole number from ${least} to ${most}`;
  return z.int(error).min(least, error).max(most, error);
}

const environment = fields({
  account: z.string("must be 12 digits, in quotes").regex(/^\d{12}$/, "must be 12 digits"),
  region: z.string().regex(/^[a-z]+(-[a-z]+)+-\d+$/, 'must be a region, like "eu-west-1"'),
  retention,
  channels: z.array(channel),
  corsOrigins: z.array(origin),
  production: z.boolean(),
  variables: z.record(z.string().regex(/^[A-Za-z]\w*$/), z.string()),
  secretVariables: z.array(
    z
      .string()
      .regex(/^[A-Za-z]\w*$/, 'must be the name of a variable, like "STRIPE_KEY"')
      .refine((name) => !/^(AWS|COG)_/.test(name), "must not start with AWS_ or COG_, which are taken"),
    'must be a list of names, like ["STRIPE_KEY"]. Their values do not belong in this file',
  ),
  maxWorkers: whole(MAX_WORKERS.least, MAX_WORKERS.most),
  // 0 would switch a Lambda off, and the clock's event source cannot be held to fewer than 2.
  reserve: fields({ api: whole(1, 1_000_000), clock: whole(MAX_WORKERS.least, 1_000_000) }).partial(),
  domain: fields({
    name: awsName(
      /^(\*\.)?([a-z\d]([a-z\d-]*[a-z\d])?\.)+[a-z\d-]+$/,
      'must be a host in lower case, like "jobs.example.com"',
    ),
    certificateArn: awsName(/^arn:[\w-]+:acm:[\w-]+:\d{12}:certificate\/./, "must be the ARN of a certificate in ACM"),
  }),
  // Both, since the gateway takes a missing one for 0 and refuses every request.
  throttle: fields({
    rate: z.number("must be requests a second").positive("must be more than 0"),
    burst: whole(1, 1_000_000),
  }),
  tableName: awsName(/^[\w.-]{3,255}$/, "must be a table's name, not its ARN"),
  bucketName: awsName(/^[a-z\d][a-z\d.-]{1,61}[a-z\d]$/, "must be a bucket's name, not its ARN or URL"),
}).partial();

export const ENVIRONMENT_FIELDS: string[] = Object.keys(environment.shape);

const environments = z.record(z.string().regex(NAME), environment, {
  error: ({ code }) =>
    code === "invalid_key" ? 'a name is a lower-case letter, then up to 19 of those, digits or "-"' : undefined,
});

/** What CloudFormation would find only in the middle of a deploy, or never. */
function conflictsOf(all: Environments): string[] {
  const entries = Object.entries(all);
  return entries.flatMap(([name, one], at) => {
    const faults: string[] = [];
    const certificateRegion = /^arn:[\w-]+:acm:([\w-]+):/.exec(one.domain?.certificateArn ?? "")?.[1];
    if (certificateRegion && one.region && certificateRegion !== one.region)
      faults.push(`domain.certificateArn: is in ${certificateRegion}, but must be in the API's region, ${one.region}`);
    for (const [otherName, other] of entries.slice(0, at)) {
      const isApart = (["account", "region"] as const).some((key) => one[key] && other[key] && one[key] !== other[key]);
      const shared = {
        tableName: !isApart && one.tableName && one.tableName === other.tableName,
        bucketName: one.bucketName && one.bucketName === other.bucketName,
        "domain.name": !isApart && one.domain && one.domain.name === other.domain?.name,
      };
      for (const [field, isShared] of Object.entries(shared))
        if (isShared) faults.push(`${field}: is that of "${otherName}" too, and environments can share nothing`);
    }
    return faults.map((fault) => `cdk.json context.cog.environments.${name}.${fault}`);
  });
}

/** Checks the value of `context.cog.environments`. A project that names none has `dev` and `prod`. */
export function parseEnvironments(value: unknown): Environments {
  if (value === undefined) return { dev: {}, prod: { production: true } };
  const parsed = environments.safeParse(value);
  if (parsed.success) {
    const conflicts = conflictsOf(parsed.data as Environments);
    if (conflicts.length > 0) throw new ProjectFaults(conflicts);
    return parsed.data as Environments;
  }
  const at = ["context", "cog", "environments"];
  throw new ProjectFaults(
    parsed.error.issues.map(({ path, message }) => `cdk.json ${formatPath([...at, ...path])}: ${message}`),
  );
}

function readContext(dir: string): { environments?: unknown; external?: unknown } {
  const file = join(dir, "cdk.json");
  if (!existsSync(file)) return {};
  try {
    // TextDecoder drops the byte-order mark that some editors write.
    return JSON.parse(new TextDecoder().decode(readFileSync(file)))?.context?.cog ?? {};
  } catch (error) {
    throw new ProjectFaults([`cdk.json: ${(error as Error).message}`]);
  }
}

export function readEnvironments(dir: string): Environments {
  return parseEnvironments(readContext(dir).environments);
}

/** `context.cog.external`: packages, such as native modules, that stay out of every function's bundle. */
export function readExternal(dir: string): string[] {
  const parsed = z.array(z.string().min(1)).safeParse(readContext(dir).external ?? []);
  if (!parsed.success) throw new ProjectFaults(["cdk.json context.cog.external: must be an array of package names"]);
  return parsed.data;
}

/** Local mode reads one `.env` for all, so it masks what any environment keeps secret. */
export function environmentOf(environments: Environments, name: string): Environment {
  if (name !== LOCAL) return environments[name] ?? {};
  const secrets = Object.values(environments).flatMap(({ secretVariables = [] }) => secretVariables);
  return { ...environments[LOCAL], secretVariables: [...new Set(secrets)] };
}
