import { asIso } from "./date-forms.ts";
import { DAY, MINUTE } from "./duration.ts";
import { refuse } from "./issues.ts";
import { quote } from "./suggest.ts";
import { firstInstantAt, readZone } from "./timetable/zone.ts";

/** ISO 8601, or epoch milliseconds. */
export type Instant = number | string;

export const LAST_INSTANT = Date.UTC(9999, 11, 31, 23, 59, 59, 999);
// As milliseconds this is March 1973, as seconds the year 5138: anything smaller was meant as seconds.
const LEAST_EPOCH_MS = 1e11;
const ISO = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?)?$/i;
const EXAMPLES = `Write ISO 8601, like "2027-03-04T09:30:00Z", or epoch milliseconds.`;

export function toIso(ms: number): string {
  return new Date(ms).toISOString();
}

function readEpoch(ms: number): number {
  if (Number.isNaN(ms) || ms < 0) refuse(`${ms} is not an instant. ${EXAMPLES}`);
  if (ms > 0 && ms < LEAST_EPOCH_MS) refuse(`${ms} is ambiguous: it looks like epoch seconds. ${EXAMPLES}`);
  if (ms > LAST_INSTANT) refuse(`${ms} is past the year 9999 as epoch milliseconds. ${EXAMPLES}`);
  return Math.round(ms);
}

function refuseText(text: string): never {
  const [, first, second] = /^(\d{1,2})[/.-](\d{1,2})[/.-]\d{2,4}\b/.exec(text) ?? [];
  if (first) {
    // Refused on any day: a program that sends this form would otherwise work only from the 13th of each month.
    const fault =
      Math.max(Number(first), Number(second)) > 12 ? "in a form that is ambiguous on other days" : "ambiguous";
    refuse(`${quote(text)} is ${fault}: day and month could be in either order. ${EXAMPLES}`);
  }
  if (/^\d{9,11}(\.\d+)?$/.test(text)) refuse(`${quote(text)} is ambiguous: it looks like epoch seconds. ${EXAMPLES}`);
  if (/T[\d:.]{5,18} \d\d:?\d\d$/.test(text))
    refuse(`${quote(text)} has an offset with no sign. In a URL, write + as %2B.`);
  return refuse(`${quote(text)} is not an instant. ${EXAMPLES}`);
}

function readOffset(offset: string, text: string): number {
  if (!/^[+-]/.test(offset)) return 0;
  const hours = Number(offset.slice(1, 3));
  const minutes = offset.length > 3 ? Number(offset.slice(-2)) : 0;
  if (hours > 18 || minutes > 59) refuse(`${quote(text)} has an offset that does not exist.`);
  return (offset.startsWith("-") ? -1 : 1) * (hours * 60 + minutes) * MINUTE;
}

function readText(text: string, timezone: string): number {
  if (/^\d{13}$/.test(text)) return readEpoch(Number(text));
  const [, date, time = "00:00", seconds = "00", fraction = "", offset] =
    ISO.exec(text) ?? ISO.exec(asIso(text) ?? "") ?? refuseText(text);
  const plain = `${date}T${time}:${seconds}.${fraction.padEnd(3, "0").slice(0, 3)}Z`;
  const wall = Date.parse(plain);
  // Date.parse rolls 30 February over into March.
  if (Number.isNaN(wall) || toIso(wall) !== plain) refuse(`${quote(text)} names a day or time that does not exist.`);
  const ms = offset ? wall - readOffset(offset, text) : firstInstantAt(timezone, wall);
  if (ms < 0) refuse(`${quote(text)} is before 1970.`);
  return Math.min(ms, LAST_INSTANT);
}

/**
 * Epoch milliseconds. ISO without an offset is read in `timezone`, by the rule that crons follow: a time that the
 * clocks skip is the end of the gap, and one that they repeat is the first.
 */
export function parseInstant(value: Instant | Date, timezone?: string | null): number {
  const zone = readZone(timezone ?? "UTC");
  if (typeof value === "string") return readText(value.trim(), zone);
  if (typeof value === "number") return readEpoch(value);
  if (value instanceof Date) return readEpoch(value.getTime());
  return refuse(`${quote(value)} is not an instant. ${EXAMPLES}`);
}

/** For the inclusive end of a period: a date with no time means the whole of that day. */
export function parseEndInstant(value: Instant, timezone?: string | null): number {
  const start = parseInstant(value, timezone);
  const date = typeof value === "string" ? (asIso(value.trim()) ?? "") : "";
  if (!/^\d{4}-\d\d-\d\d$/.test(date)) return start;
  return Math.min(firstInstantAt(readZone(timezone ?? "UTC"), Date.parse(date) + DAY) - 1, LAST_INSTANT);
}
