import type { SQSBatchResponse, SQSEvent, SQSRecord } from "aws-lambda";
import { LambdaPool } from "../../../lib/local/lambda-pool.ts";
import type { LambdaCode, Outcome } from "../../../lib/local/lambda-process.ts";
import { type Account, REGION } from "./account.ts";
import type { Caller } from "./front.ts";

const ENVIRONMENTS = 3;
const LOOP_LIMIT = 16;

export interface Configuration extends LambdaCode {
  roleArn: string;
  logGroupArn: string;
  allowsLoops: boolean;
}

interface Surroundings {
  account: Account;
  callers: Map<string, Caller>;
  /** Where the SDK finds AWS. */
  endpoint: string;
  logs: string[];
}

/** A deployed function. Each process has a key of its own, so every call can be traced to a role and an invocation. */
export class Lambda {
  readonly name: string;
  configuration: Configuration;
  /** Every event that was handled without an error. */
  readonly handled: unknown[] = [];
  /** The records that it has reported as failed. */
  readonly givenBack: SQSRecord[] = [];
  /** How often an invocation has got other code than the one before it. */
  turns = 0;
  #beside: Configuration | undefined;
  #wasOld = false;
  readonly #surroundings: Surroundings;
  readonly #environments: { key: string; pool: LambdaPool; busy: boolean }[];
  readonly #waiting: (() => void)[] = [];

  constructor(name: string, configuration: Configuration, surroundings: Surroundings) {
    this.name = name;
    this.configuration = configuration;
    this.#surroundings = surroundings;
    this.#environments = Array.from({ length: ENVIRONMENTS }, (_, at) => {
      const key = `${name}.${at}`;
      return { key, busy: false, pool: new LambdaPool(this.#codeFor(key), { maxProcesses: 1, onLine: this.#log }) };
    });
  }

  update(configuration: Configuration) {
    this.configuration = configuration;
    for (const { key, pool } of this.#environments) pool.replace(this.#codeFor(key));
  }

  /** As in the middle of a deploy: from now on, every other invocation gets this earlier code. */
  runBeside(earlier: Configuration | undefined) {
    this.#beside = earlier;
    this.update(this.configuration);
  }

  get isBusy() {
    return this.#environments.some(({ busy }) => busy);
  }

  /** `lineage` lists the Lambdas whose messages led to this event. */
  async invoke(event: unknown, lineage: string[] = []): Promise<Outcome> {
    const { account, callers } = this.#surroundings;
    const { roleArn, allowsLoops } = this.configuration;
    if (!allowsLoops && lineage.filter((name) => name === this.name).length >= LOOP_LIMIT) {
      const error = account.refuse("RecursiveInvocationException", `${this.name} was stopped as a loop`);
      return { requestId: "", error };
    }

    const inTurn = () => (this.#beside && !this.#wasOld ? this.#environments.toReversed() : this.#environments);
    const free = () => inTurn().find(({ busy }) => !busy);
    while (!free()) await new Promise<void>((resolve) => this.#waiting.push(resolve));
    const environment = free();
    environment.busy = true;
    const isOld = this.#isOld(environment.key);
    if (isOld !== this.#wasOld) this.turns++;
    this.#wasOld = isOld;
    callers.set(environment.key, { roleArn, lineage: [...lineage, this.name] });
    const outcome = await environment.pool.invoke(event);
    environment.busy = false;
    this.#waiting.shift()?.();

    const { error, result } = outcome;
    if (error && error.name !== "Stopped") account.refuse(error.name, `${this.name}: ${error.message}`);
    else if (Object(result).batchItemFailures?.length > 0) {
      const ids = (result as SQSBatchResponse).batchItemFailures.map(({ itemIdentifier }) => itemIdentifier);
      this.givenBack.push(...(event as SQSEvent).Records.filter(({ messageId }) => ids.includes(messageId)));
      // That is how old code leaves what it cannot read to the new.
      if (!isOld) account.refuse("BatchItemFailure", `${this.name} gave a message back`);
    } else if (!error) this.handled.push(event);
    return outcome;
  }

  async close() {
    await Promise.all(this.#environments.map(({ pool }) => pool.close()));
  }

  readonly #log = (line: string) => {
    const { account, logs } = this.#surroundings;
    const { roleArn: principal, logGroupArn } = this.configuration;
    try {
      for (const action of ["logs:CreateLogStream", "logs:PutLogEvents"]) {
        account.demand({ principal, action, resource: `${logGroupArn}:log-stream:${this.name}` });
      }
      logs.push(line);
    } catch {
      // Lambda drops the line in silence; the account has recorded the fault.
    }
  };

  #isOld(key: string) {
    return this.#beside !== undefined && key === `${this.name}.${ENVIRONMENTS - 1}`;
  }

  /** The template's variables, and those that Lambda adds. */
  #codeFor(key: string): LambdaCode {
    const configuration = this.#isOld(key) ? this.#beside : this.configuration;
    const variables = {
      ...configuration.variables,
      TZ: ":UTC",
      AWS_REGION: REGION,
      AWS_LAMBDA_FUNCTION_NAME: this.name,
      AWS_ACCESS_KEY_ID: key,
      AWS_SECRET_ACCESS_KEY: "rehearsal",
      AWS_SESSION_TOKEN: "rehearsal",
      AWS_ENDPOINT_URL: this.#surroundings.endpoint,
      AWS_CONFIG_FILE: "/dev/null",
      AWS_EC2_METADATA_DISABLED: "true",
    };
    return { ...configuration, variables };
  }
}
