import { isAllowed, type Request, type Statement } from "./iam.ts";

export const ACCOUNT = "111122223333";
export const REGION = "eu-west-1";

export const arnOf = (service: string, resource: string) =>
  service === "s3"
    ? `arn:aws:s3:::${resource}`
    : `arn:aws:${service}:${service === "iam" ? "" : REGION}:${ACCOUNT}:${resource}`;

/** The emulator has an account of its own. */
export const onEmulator = (arn: string) => arn.replace(ACCOUNT, "000000000000");

export const queueUrlOf = (name: string) => `https://sqs.${REGION}.amazonaws.com/${ACCOUNT}/${name}`;

/** An error as a service gives it. */
export class AwsError extends Error {
  readonly status: number;

  constructor(name: string, message: string, status = 400) {
    super(message);
    this.name = name;
    this.status = status;
  }
}

interface Role {
  trust: Statement[];
  inline: Statement[];
  managed: string[];
}

/** Who may do what, and the record of what went wrong. */
export class Account {
  readonly roles = new Map<string, Role>();
  /** Managed policies by ARN, and the separate inline ones with the roles that they name. */
  readonly policies = new Map<string, { statements: Statement[]; roles: string[] }>();
  readonly resourcePolicies = new Map<string, Statement[]>();
  /** Whatever AWS would have refused. The code under test may swallow an error; it cannot swallow this. */
  readonly faults: string[] = [];
  /** Each action that was allowed to a role. */
  readonly used = new Set<string>();

  statementsOf(roleArn: string) {
    const role = this.roles.get(roleArn);
    if (!role) return [];
    const attached = [...this.policies].filter(
      ([arn, { roles }]) => role.managed.includes(arn) || roles.includes(roleArn),
    );
    return [...role.inline, ...attached.flatMap(([, { statements }]) => statements)];
  }

  allows(request: Request) {
    // A bucket's policy covers its objects, and a table's its indexes.
    const [, onResource = []] =
      [...this.resourcePolicies].find(([arn]) => `${request.resource}/`.startsWith(`${arn}/`)) ?? [];
    return isAllowed([...this.statementsOf(request.principal), ...onResource], request);
  }

  demand(request: Request) {
    const { principal, action, resource } = request;
    if (!this.allows(request)) {
      throw this.refuse(
        "AccessDeniedException",
        `${principal} is not authorized to perform ${action} on ${resource}`,
        403,
      );
    }
    if (this.roles.has(principal)) this.used.add(action);
  }

  trusts(roleArn: string, service: string, context = {}) {
    const request = { principal: service, action: "sts:AssumeRole", resource: roleArn, context };
    return isAllowed(this.roles.get(roleArn)?.trust ?? [], request);
  }

  refuse(name: string, message: string, status?: number) {
    this.faults.push(`${name}: ${message}`);
    return new AwsError(name, message, status);
  }

  /** For what AWS does in the background, where no caller gets the error. */
  report = (error: Error) => {
    const fault = `${error.name}: ${error.message}`;
    if (!this.faults.includes(fault)) this.faults.push(fault);
  };
}
