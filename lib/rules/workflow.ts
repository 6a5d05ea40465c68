import { type Calls, collectCalls, readFunctionName } from "./calls/calls.ts";
import { DEFAULT_USER, type FunctionSummary } from "./catalog.ts";
import { attempt, type Issue, oneOf, refuse, refuseAny, spelling, unknownFields, wholeFromOne } from "./issues.ts";
import { isRecord, type Json, toJsonText } from "./json.ts";
import { quote } from "./suggest.ts";
import { collectTerms, type Terms } from "./terms.ts";
import { collectTiming } from "./timetable/read.ts";
import type { Timing } from "./timetable/timetable.ts";
import { CATCH_UPS, LONGEST, OVERLAPS, workflowSchema } from "./workflow-schema.ts";

export type { Timing };
export { workflowSchema };

/** A workflow in its normal form, with its defaults filled in. */
export interface WorkflowSpec extends Timing, Terms {
  workflowName: string;
  functionName: string;
  reqBody: Json;
  calls: Calls | null;
  limit: number | null;
  overlap: (typeof OVERLAPS)[number];
  catchUp: (typeof CATCH_UPS)[number];
  continueOnError: boolean;
  user: string;
  description: string | null;
  paused: boolean;
}

const FIELDS = Object.keys(workflowSchema.shape);
/** What a reply adds to a workflow's fields. They are passed over, so that a reply can be edited and sent back. */
const READ_ONLY = ["workflowName", "source", "schedule", "next", "count", "lastRun", "pausedReason"];
// Joiners stay: Persian and emoji need them.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u200b\u202a-\u202e\u2066-\u2069\ufeff]/u;

export function readWorkflowName(name: unknown): string {
  if (typeof name !== "string") refuse(`a workflow's name must be text, found ${quote(name)}.`);
  const length = name.length > 2 * LONGEST.name ? name.length : [...name].length;
  if (length === 0 || length > LONGEST.name)
    refuse(`a workflow's name is 1 to ${LONGEST.name} characters, found ${length}.`);
  const [reserved] = /[/\\%?#]/.exec(name) ?? [];
  if (reserved) {
    const named = reserved === "/" ? `a slash ("/")` : quote(reserved);
    refuse(`a workflow's name cannot hold ${named}: API Gateway does not carry / \\ % ? # in a path. Use "-" or ":".`);
  }
  const [unprintable] = UNPRINTABLE.exec(name) ?? [];
  if (unprintable) refuse(`a workflow's name must be printable, found ${quote(unprintable)}. Remove it.`);
  if (/^(\.\.?|\s+)$/.test(name))
    refuse(`${quote(name)} cannot be a workflow's name, as a URL would lose it. Add a letter.`);
  return name;
}

function readSchedulable(value: unknown, functions: readonly FunctionSummary[]): string {
  const name = readFunctionName(value, functions);
  if (functions.some((summary) => summary.name === name && summary.schedulable)) return name;
  return refuse(`${quote(name)} is not schedulable. Remove "schedulable: false" from it, or name another function.`);
}

function readBoolean(value: unknown): boolean {
  if (typeof value === "boolean") return value;
  return refuse(`must be true or false${typeof value === "string" ? ", without quotes" : ""}, found ${quote(value)}.`);
}

function readText(value: unknown, shortest: number, longest: number): string {
  if (typeof value === "string" && value.length >= shortest && value.length <= longest) return value;
  const found = typeof value === "string" ? `${value.length} characters` : quote(value);
  return refuse(`must be text of ${shortest} to ${longest} characters, found ${found}.`);
}

/** The result is sound only if no issue was added. `otherFields` are the caller's to read. */
export function collectWorkflow(
  issues: Issue[],
  workflowName: string,
  fields: Record<string, unknown>,
  functions: readonly FunctionSummary[],
  otherFields: readonly string[] = [],
): WorkflowSpec {
  const read = <Value>(field: string, reader: (value: unknown) => Value): Value | undefined =>
    attempt(issues, [field], () => reader(fields[field]));
  const optional: typeof read = (field, reader) => (fields[field] == null ? undefined : read(field, reader));
  for (const issue of unknownFields(fields, [...FIELDS, ...otherFields], [])) issues.push(issue);
  const body = spelling(issues, fields, [], "reqBody", "body");
  return {
    workflowName,
    ...collectTiming(issues, fields),
    functionName: read("functionName", (value) => readSchedulable(value, functions)) ?? "",
    reqBody: read(body, (value): Json => (value === undefined ? {} : JSON.parse(toJsonText(value, body)))) ?? null,
    calls: collectCalls(issues, fields.calls, functions, ["calls"]),
    limit: optional("limit", wholeFromOne) ?? null,
    overlap: optional("overlap", (value) => oneOf(value, OVERLAPS)) ?? "allow",
    catchUp: optional("catchUp", (value) => oneOf(value, CATCH_UPS)) ?? "latest",
    continueOnError: optional("continueOnError", readBoolean) ?? true,
    user: optional("user", (value) => readText(value, 1, LONGEST.user)) ?? DEFAULT_USER,
    description: optional("description", (value) => readText(value, 0, LONGEST.description)) ?? null,
    paused: optional("paused", readBoolean) ?? false,
    ...collectTerms(issues, fields),
  };
}

export function readEntry(body: unknown): Record<string, unknown> {
  if (isRecord(body)) return body;
  return refuse(
    `a workflow must be an object, like { "cron": "0 9 * * MON", "functionName": "report" }, found ${quote(body)}.`,
  );
}

/** A workflow from the API, or a refusal with every fault. The caller checks reqBody against its function's schema. */
export function readWorkflow(name: string, body: unknown, functions: readonly FunctionSummary[]): WorkflowSpec {
  const issues: Issue[] = [];
  const { environments, ...rest } = readEntry(body);
  const fields = Object.fromEntries(Object.entries(rest).filter(([key]) => !READ_ONLY.includes(key)));
  attempt(issues, ["workflowName"], () => readWorkflowName(name));
  if (environments != null) issues.push({ path: ["environments"], message: "is for schedule.json only. Remove it." });
  const workflow = collectWorkflow(issues, name, fields, functions);
  refuseAny(issues);
  return workflow;
}

/** The timetable alone. A misspelt field is still a fault: "timeZone" passed over would give the wrong times. */
export function readTiming(body: unknown): Timing {
  const fields = readEntry(body);
  const issues = unknownFields(fields, [...FIELDS, "environments", ...READ_ONLY], []);
  const timing = collectTiming(issues, fields);
  refuseAny(issues);
  return timing;
}
