import type { Workflow } from "../../api/shapes.ts";

/** The editor's fields, as typed. */
export type FormValues = Record<
  | "workflowName"
  | "description"
  | "functionName"
  | "cron"
  | "every"
  | "at"
  | "timezone"
  | "startDate"
  | "endDate"
  | "limit"
  | "overlap"
  | "catchUp"
  | "continueOnError"
  | "priority"
  | "retry"
  | "tags"
  | "calls",
  string
> & { kind: "cron" | "every" | "at" };

export const OVERLAPS = {
  allow: "Start anyway",
  skip: "Skip this occurrence",
  queue: "Wait for it",
  cancel: "Cancel the old run",
};
export const CATCH_UPS = { latest: "Run the latest", all: "Run them all", none: "Skip them" };
export const AFTER_FAILURE = { true: "Keep going", false: "Pause the workflow" };

/** An instant as it reads on a wall in `timeZone`. */
function wallTime(instant: string | null | undefined, timeZone: string): string {
  if (!instant) return "";
  try {
    return new Date(instant).toLocaleString("sv-SE", { timeZone }).replace(" ", "T").replace(/:00$/, "");
  } catch {
    return "";
  }
}

export function valuesOf(workflow: Partial<Workflow>): FormValues {
  const timezone = workflow.timezone ?? Intl.DateTimeFormat().resolvedOptions().timeZone;
  return {
    workflowName: workflow.workflowName ?? "",
    description: workflow.description ?? "",
    functionName: workflow.functionName ?? "",
    kind: workflow.every ? "every" : workflow.at ? "at" : "cron",
    cron: workflow.cron ?? "0 9 * * *",
    every: String(workflow.every ?? "15m"),
    at: wallTime(workflow.at, timezone),
    timezone,
    startDate: wallTime(workflow.startDate, timezone),
    endDate: wallTime(workflow.endDate, timezone),
    limit: String(workflow.limit ?? ""),
    overlap: workflow.overlap ?? "allow",
    catchUp: workflow.catchUp ?? "latest",
    continueOnError: String(workflow.continueOnError ?? true),
    priority: String(workflow.priority || ""),
    retry: workflow.retry ? JSON.stringify(workflow.retry) : "",
    tags: workflow.tags?.length ? JSON.stringify(workflow.tags) : "",
    calls: workflow.calls ? JSON.stringify(workflow.calls, null, 2) : "",
  };
}

/** Digits are sent as a number, and other text as it is, for the API to read or to refuse with the cause. */
export function numberOrText(text: string): number | string | undefined {
  return /^\s*-?\d+\s*$/.test(text) ? Number(text) : text.trim() || undefined;
}

export function timingOf(values: FormValues, saved: Workflow | undefined): Record<string, unknown> {
  const before = saved && valuesOf(saved);
  // A wall time loses milliseconds and which pass of a repeated hour was meant, so an untouched one is kept.
  const instant = (name: "at" | "startDate" | "endDate"): string | undefined => {
    const isUntouched = before?.[name] === values[name] && before.timezone === values.timezone;
    return (isUntouched ? saved?.[name] : values[name]) || undefined;
  };
  const timetable = { cron: values.cron, every: numberOrText(values.every), at: instant("at") };
  return {
    [values.kind]: timetable[values.kind] ?? "",
    timezone: values.timezone.trim() || undefined,
    startDate: instant("startDate"),
    endDate: instant("endDate"),
  };
}
