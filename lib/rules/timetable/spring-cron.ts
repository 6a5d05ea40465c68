// Spring's and Quartz's crons have seconds first, and "?" for the day field that they leave open.
import { refuse } from "../issues.ts";
import { quote } from "../suggest.ts";
import { dayName } from "./cron-field.ts";

const [DAY, WEEKDAY, YEAR] = [3, 5, 6];

/** EventBridge's cron has no seconds, so its "?" stands one field sooner. */
export function isSpringCron(parts: string[]): boolean {
  const marks = parts.flatMap((part, at) => (part.includes("?") ? at : []));
  const fits = (at: number): boolean => parts[at] === "?" && (at === DAY || at === WEEKDAY);
  return (parts.length === 6 || parts.length === 7) && marks.length > 0 && marks.every(fits);
}

/** A number after "#" or "/" is a count, not a day. */
const NUMBERED_DAY = /(?<![#/\d])\d+/g;

function checkWeekday(text: string, parts: string[]): void {
  const weekday = `${parts[WEEKDAY]}`;
  const days = (weekday.match(NUMBERED_DAY) ?? []).map(Number);
  // A step with no range runs to the end of the week, which is not the same day in the two.
  const hasOpenStep = weekday.split(",").some((term) => /^[^-]*\//.test(term) && term !== "*/1");
  if (days.length === 0 && !hasOpenStep) return;
  const named = (sunday: number): string => {
    const names = weekday.replace(NUMBERED_DAY, (day) => dayName((Number(day) + 7 - sunday) % 7));
    return quote(parts.with(WEEKDAY, names).join(" "));
  };
  const cure =
    hasOpenStep || days.some((day) => day > 7)
      ? `List the days by name, like "MON,WED,FRI".`
      : `Name the day: ${named(0)} for Spring's${days.includes(0) ? "" : `, ${named(1)} for Quartz's`}.`;
  refuse(`${quote(text)} is ambiguous: weekday 1 is Monday in Spring, and Sunday in Quartz. ${cure}`);
}

/** The same timetable in a dialect that every version of Cog reads. */
export function fromSpringCron(text: string, parts: string[]): string {
  checkWeekday(text, parts);
  const year = parts[YEAR] ?? "*";
  if (year === "*") return parts.slice(0, YEAR).join(" ").replaceAll("?", "*");
  if (Number(parts[0]) === 0) return `cron(${parts.slice(1).join(" ")})`;
  return refuse(`${quote(text)} has both seconds and a year. Leave the year out, and set startDate and endDate.`);
}
