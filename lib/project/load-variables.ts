// What a project's files find in process.env as they are checked, and what to say when that is not enough.
import { readDotEnv } from "./dot-env.ts";
import { type Environment, LOCAL } from "./environments.ts";
import type { VariableReads } from "./variable-reads.ts";

type Variables = Record<string, string>;

/** The construct's props, which stand in place of the environment's in cdk.json. */
export interface GivenVariables extends Pick<Environment, "variables" | "secretVariables" | "region"> {
  api?: Variables;
  /** By function name. */
  functions?: Record<string, Variables>;
}

/** What a process needs to run on this machine, and the credentials that stand in for the Lambda's role. */
const OF_THE_MACHINE =
  /^(PATH|HOME|USERPROFILE|SystemRoot|TMPDIR|TE?MP|LANG|NODE_EXTRA_CA_CERTS|(HTTPS?|NO)_PROXY|AWS_.*)$/i;

/** A shorter value would be found in any text. */
const MIN_SECRET_LENGTH = 8;

export class LoadVariables {
  /** What every Lambda that loads the project's code has. */
  readonly common: NodeJS.ProcessEnv;
  readonly #environment: string;
  readonly #secretNames: string[];
  readonly #dotEnv: NodeJS.ProcessEnv;

  /** Without `local`, the variables are a deployed Lambda's: of the shell and `.env`, only the secret ones. */
  constructor(dir: string, environment: string, given: GivenVariables, local?: NodeJS.ProcessEnv) {
    this.#environment = environment;
    this.#secretNames = given.secretVariables ?? [];
    this.#dotEnv = readDotEnv(dir);
    const region = given.region ?? process.env.AWS_REGION ?? process.env.CDK_DEFAULT_REGION ?? "us-east-1";
    this.common = local ?? {
      ...Object.fromEntries(Object.entries(process.env).filter(([name]) => OF_THE_MACHINE.test(name))),
      TZ: "UTC",
      AWS_REGION: region,
      AWS_DEFAULT_REGION: region,
      COG_ENV: environment,
      ...given.variables,
      ...Object.fromEntries(this.#secretNames.map((name) => [name, process.env[name] ?? this.#dotEnv[name]])),
    };
  }

  /** One line for a file that threw as it loaded, with the variables that are the likely cause. */
  explain(fault: string, reads: VariableReads): string {
    const unset = Object.entries(reads).filter(([, { isSet }]) => !isSet);
    const isAtHand = (name: string): boolean => name in this.#dotEnv || this.#secretNames.includes(name);
    const likeliest = unset.filter(([name, { byProject }]) => isAtHand(name) || (byProject && name in process.env));
    const names = (likeliest.length > 0 ? likeliest : unset.filter(([, { byProject }]) => byProject)).map(
      ([name]) => name,
    );
    if (names.length === 0) return this.mask(fault);
    const line = this.mask(fault)
      .replace(/\s+/g, " ")
      .replace(/\.? ?$/, ".");
    return [line, ...names.map((name) => `It reads ${this.#advice(name)}`)].join(" ");
  }

  /** For a file that loaded, but with less than it has locally. */
  warningsOf(file: string, reads: VariableReads): string[] {
    return Object.entries(reads)
      .filter(([name, { isSet, byProject }]) => !isSet && byProject && name in this.#dotEnv)
      .filter(([name]) => this.#environment !== LOCAL && !name.startsWith("AWS_"))
      .map(([name]) => `${file} reads ${this.#advice(name)}`);
  }

  /** Deployed, they are read from SSM, so only local mode misses them. */
  get unsetWarnings(): string[] {
    return this.#secretNames
      .filter((name) => this.#environment === LOCAL && this.common[name] === undefined)
      .map((name) => `cdk.json lists ${name} in secretVariables, but neither .env nor the shell sets it`);
  }

  /** The secret variables whose value is somewhere in `data`. */
  secretsIn(data: unknown): string[] {
    const text = JSON.stringify(data);
    return this.#secrets.filter(([, value]) => text.includes(JSON.stringify(value).slice(1, -1))).map(([name]) => name);
  }

  mask(text: string): string {
    return this.#secrets.reduce((masked, [, value]) => masked.replaceAll(value, "[secret]"), text);
  }

  get #secrets(): [name: string, value: string][] {
    return this.#secretNames
      .map((name): [string, string] => [name, this.common[name] ?? ""])
      .filter(([, value]) => value.length >= MIN_SECRET_LENGTH);
  }

  #advice(name: string): string {
    if (this.#environment === LOCAL || this.#secretNames.includes(name))
      return `${name}, which is not set: put it in .env or the shell.`;
    const place = `of the environment "${this.#environment}" in cdk.json`;
    return `${name}, which its Lambda will not have: list it in secretVariables ${place}, or in variables if it is no secret.`;
  }
}
