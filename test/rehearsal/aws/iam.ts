/** The part of IAM's evaluation that the template uses. Whatever it does not know is an error, never a pass. */

type OneOrMore = string | string[];

export interface Statement {
  Effect: "Allow" | "Deny";
  Action: OneOrMore;
  Resource?: OneOrMore;
  Principal?: "*" | { AWS?: OneOrMore; Service?: OneOrMore };
  Condition?: Record<string, Record<string, OneOrMore>>;
}

export interface Request {
  action: string;
  resource: string;
  /** A role's ARN, or a service such as `sns.amazonaws.com`. */
  principal: string;
  context?: Record<string, OneOrMore>;
}

const FIELDS = ["Sid", "Effect", "Action", "Resource", "Principal", "Condition"];
const list = (value: OneOrMore = []) => [value].flat();

function matches(pattern: string, text: string, flags = "") {
  const source = pattern
    .replace(/[.+^${}()|[\]\\]/g, "\\$&")
    .replaceAll("*", ".*")
    .replaceAll("?", ".");
  return new RegExp(`^${source}$`, `s${flags}`).test(text);
}

const equals = (wanted: string, found: string) => String(wanted) === found;
const OPERATORS = {
  StringEquals: equals,
  Bool: equals,
  StringLike: matches,
  ArnEquals: matches,
  ArnLike: matches,
  "ForAnyValue:StringLike": (wanted: string, found: OneOrMore) => list(found).some((one) => matches(wanted, one)),
};

function holds(condition: Statement["Condition"] = {}, given: Request["context"]) {
  // The emulators speak plain HTTP where AWS's endpoints speak TLS.
  const context = { "aws:SecureTransport": "true", ...given };
  return Object.entries(condition).every(([operator, tests]) => {
    if (!(operator in OPERATORS)) throw new Error(`The rehearsal does not know the operator ${operator}`);
    return Object.entries(tests).every(
      ([key, wanted]) => key in context && list(wanted).some((value) => OPERATORS[operator](value, context[key])),
    );
  });
}

function applies(statement: Statement, { action, resource, principal, context }: Request) {
  const unknown = Object.keys(statement).find((field) => !FIELDS.includes(field));
  if (unknown) throw new Error(`The rehearsal does not know ${unknown} in a policy`);
  const { Action, Resource = "*", Principal = "*", Condition } = statement;
  const principals = Principal === "*" ? ["*"] : [...list(Principal.AWS), ...list(Principal.Service)];
  return (
    list(Action).some((pattern) => matches(pattern, action, "i")) &&
    list(Resource).some((pattern) => matches(pattern, resource)) &&
    principals.some((named) => named === "*" || named === principal) &&
    holds(Condition, context)
  );
}

/** Within one account an allow in the caller's policies or the resource's is enough, and any deny wins. */
export function isAllowed(statements: Statement[], request: Request) {
  const effects = statements.filter((statement) => applies(statement, request)).map(({ Effect }) => Effect);
  return effects.includes("Allow") && !effects.includes("Deny");
}
