// Cog reads crons itself: the libraries refuse wrapping ranges, and Scheduler's expression needs each field's values.
import { parseDuration } from "../duration.ts";
import { attempt, type Issue, refuse } from "../issues.ts";
import { didYouMean, quote } from "../suggest.ts";
import { type DayRule, readDaysOfMonth, readDaysOfWeek } from "./cron-days.ts";
import { FIELDS, type Field, readField } from "./cron-field.ts";
import { fromSpringCron, isSpringCron } from "./spring-cron.ts";
import { type Pattern, wallTimeFrom } from "./wall-clock.ts";

/** In capitals, with a star for a field that the text leaves open. */
export type CronFields = Record<"second" | "minute" | "hour" | "day" | "month" | "weekday" | "year", string>;

export interface Cron extends Pattern {
  kind: "cron";
  fields: CronFields;
  /** The hour field is a star, stepped or not: the cron goes by the clock on the wall through a clock change. */
  followsWall: boolean;
}

export interface Interval {
  kind: "interval";
  periodMs: number;
}

const NICKNAMES = new Map([
  ["@yearly", "0 0 1 1 *"],
  ["@annually", "0 0 1 1 *"],
  ["@monthly", "0 0 1 * *"],
  ["@weekly", "0 0 * * 0"],
  ["@daily", "0 0 * * *"],
  ["@midnight", "0 0 * * *"],
  ["@hourly", "0 * * * *"],
]);
const LONGEST_CRON = 1000;
const CACHED_CRONS = 10_000;
const cache = new Map<string, Cron | Interval>();

/** The same cron as it is stored: without the spaces that mean nothing, and not in Spring's dialect. */
export function tidyCron(text: string): string {
  const tidy = text
    .replace(/\s+/g, " ")
    .replace(/ ?([,()]) ?/g, "$1")
    .trim();
  const parts = tidy.split(" ");
  return /^[\d*]/.test(tidy) && isSpringCron(parts) ? fromSpringCron(tidy, parts) : tidy;
}

const isOpen = (text: string): boolean => text === "*" || text === "?" || text === "*/1";

function readDays({ day, weekday }: CronFields, weekdayField: Field, issues: Issue[]): DayRule[] {
  const stepped = [day, weekday].find((text) => text.startsWith("*/"));
  if (stepped && day !== "*" && weekday !== "*") {
    const written = stepped.replace("*", stepped === day ? "1-31" : "0-6");
    const message = `${quote(stepped)} with the other day field set is ambiguous: some crons fire when either matches, some when both do. For either, write ${quote(written)}.`;
    issues.push({ path: [], message });
  }
  const ofMonth = day === "*" ? [] : attempt(issues, [], () => readDaysOfMonth(day));
  const ofWeek = weekday === "*" ? [] : attempt(issues, [], () => readDaysOfWeek(weekday, weekdayField));
  return [...new Map([...(ofMonth ?? []), ...(ofWeek ?? [])].map((rule) => [JSON.stringify(rule), rule])).values()];
}

function readFields(text: string, parts: string[], weekdayField: Field, advice = ""): Cron {
  const [second = "", minute = "", hour = "", day = "", month = "", weekday = "", year = "*"] = parts;
  const open = (field: string): string => (isOpen(field) ? "*" : field);
  const fields = { second, minute, hour, day: open(day), month, weekday: open(weekday), year };
  const issues: Issue[] = [];
  const read = (name: keyof CronFields): number[] =>
    attempt(issues, [], () => readField(fields[name], FIELDS[name])) ?? [];
  const cron: Cron = {
    kind: "cron",
    fields,
    followsWall: /^\*(\/\d+)?$/.test(hour),
    seconds: read("second"),
    minutes: read("minute"),
    hours: read("hour"),
    days: readDays(fields, weekdayField, issues),
    months: read("month"),
    years: year === "*" ? undefined : read("year"),
  };
  if (issues.length > 0) refuse(`in ${quote(text)}, ${issues.map(({ message }) => message).join(" Also, ")}${advice}`);
  if (wallTimeFrom(cron, 0) === undefined) {
    refuse(`${quote(text)} can never fire: its months have no such day. For a month's last day, write L.`);
  }
  return cron;
}

function readEventBridge(text: string, inner: string): Cron {
  const parts = inner.toUpperCase().split(" ");
  if (parts.length !== 6) {
    refuse(
      `${quote(text)} has ${parts.length} fields, and EventBridge's cron(...) has 6: minute hour day-of-month month day-of-week year. Write a Unix cron without "cron(" and ")".`,
    );
  }
  if ((parts[2] === "?") === (parts[4] === "?")) {
    refuse(`${quote(text)} needs "?" in exactly one of day-of-month and day-of-week, like "cron(0 9 ? * MON *)".`);
  }
  return readFields(text, ["0", ...parts], FIELDS.eventBridgeWeekday);
}

function readRate(text: string, inner: string): Interval {
  if (/^0*[1-9]\d* (minute|hour|day)s?$/i.test(inner)) return { kind: "interval", periodMs: parseDuration(inner) };
  return refuse(
    `${quote(text)} needs a whole number of minutes, hours or days from 1, like "rate(5 minutes)". For other intervals use "every", like "every": "30s".`,
  );
}

function readUnix(text: string): Cron {
  const parts = text.toUpperCase().split(" ");
  if (parts.length === 5) return readFields(text, ["0", ...parts], FIELDS.weekday);
  if (parts.length !== 6) {
    const found = text === "" ? "no fields" : parts.length === 1 ? "1 field" : `${parts.length} fields`;
    refuse(
      `${quote(text)} has ${found}. A cron has 5 (minute hour day-of-month month day-of-week), or 6 with seconds first, like "0 9 * * MON".`,
    );
  }
  // EventBridge wants "?" in one day field, and the form that is offered has to be one that is read.
  const open = parts.includes("?") ? -1 : ([4, 2].find((at) => parts[at] === "*") ?? -1);
  const wrapped = quote(
    `cron(${text
      .split(" ")
      .map((part, at) => (at === open ? "?" : part))
      .join(" ")})`,
  );
  if (text.includes("?") || /\d{4}/.test(parts[5] as string)) {
    refuse(
      `${quote(text)} looks like EventBridge's cron, but six bare fields are read with seconds first. For EventBridge's, write ${wrapped}; for seconds first, put "?" only in a day field, and no year.`,
    );
  }
  return readFields(
    text,
    parts,
    FIELDS.weekday,
    " Six fields are read with seconds first; EventBridge's go in cron(...).",
  );
}

function read(text: string): Cron | Interval {
  const [, wrapper = "", inner = ""] = /^(cron|rate|at)\((.*)\)$/i.exec(text) ?? [];
  if (wrapper.toLowerCase() === "cron") return readEventBridge(text, inner);
  if (wrapper.toLowerCase() === "rate") return readRate(text, inner);
  if (wrapper) refuse(`${quote(text)} is one instant. Write "at": ${quote(inner)} in place of "cron".`);
  if (/^@every /i.test(text))
    refuse(`${quote(text)} is an interval. Write "every": ${quote(text.slice(7))} in place of "cron".`);
  if (/^(CRON_)?TZ=/i.test(text)) refuse(`${quote(text)} names a time zone. Put that in "timezone".`);
  if (!text.startsWith("@")) return readUnix(text);
  const hint = (): string => didYouMean(text, NICKNAMES.keys()) || ` There are ${[...NICKNAMES.keys()].join(", ")}.`;
  return readUnix(NICKNAMES.get(text.toLowerCase()) ?? refuse(`no cron nickname ${quote(text)}.${hint()}`));
}

export function parseCron(text: string): Cron | Interval {
  let cron = cache.get(text);
  if (!cron) {
    if (text.length > LONGEST_CRON) refuse(`the cron is ${text.length} characters, over the limit of ${LONGEST_CRON}.`);
    cron = read(tidyCron(text));
    if (cache.size >= CACHED_CRONS) cache.clear();
    cache.set(text, cron);
  }
  return cron;
}
