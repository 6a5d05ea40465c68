// The ways to write a date, other than ISO 8601, in which day and month cannot be mistaken for each other.
import { refuse } from "./issues.ts";
import { quote } from "./suggest.ts";
import { FIELDS } from "./timetable/cron-field.ts";

const DAY = String.raw`(?<day>\d\d?)(?:st|nd|rd|th)?`;
const YEAR = String.raw`(?<year>\d{4})`;
const MONTH_NAME = String.raw`(?<month>[a-z]{3,9})\.?`;
const GAP = "[ ,./-]{1,3}";

const DATES = [
  String.raw`${YEAR}(?<mark>[/.-])(?<month>\d\d?)\k<mark>${DAY}`,
  String.raw`${YEAR}(?<month>\d\d)(?<day>\d\d)`,
  `${YEAR}${GAP}${MONTH_NAME}${GAP}${DAY}`,
  `${DAY}(?:${GAP}| of )?${MONTH_NAME}(?:${GAP})?${YEAR}`,
  `${MONTH_NAME}${GAP}${DAY}${GAP}${YEAR}`,
];
const WEEKDAY = String.raw`(?:(?<weekday>(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6})\.?,? )?`;
const CLOCK = String.raw`(?<hour>\d\d?)(?::(?<minute>\d\d)(?<seconds>:\d\d(?:[.,]\d{1,9})?)?|(?= ?[ap]\.?m))(?: ?(?<half>[ap])\.?m\.?)?`;
// What Date's toString puts in brackets only names the offset before it.
const ZONE = String.raw`(?: ?(?:(?:GMT|UTC)?(?<offset>[+-]\d\d(?::?\d\d)?)(?: \([^()]*\))?|(?<utc>Z|UTC|GMT)))?`;

let forms: RegExp[] | undefined;

function hourOf(hour: string, half: string | undefined, text: string): number {
  if (!half) return Number(hour);
  if (Number(hour) < 1 || Number(hour) > 12) refuse(`${quote(text)} names a day or time that does not exist.`);
  return (Number(hour) % 12) + (half === "P" ? 12 : 0);
}

/** The same date, with its time and offset if it has them, in ISO 8601. Nothing if it is in no such form. */
export function asIso(text: string): string | undefined {
  forms ??= DATES.map((date) => new RegExp(`^${WEEKDAY}${date}(?:(?:T|,? (?:at )?)${CLOCK}${ZONE})?$`, "i"));
  const plain = text
    .toUpperCase()
    .replace(/\s+/g, " ")
    .replace(/^(\d{8}T\d\d)(\d\d)(\d\d)/, "$1:$2:$3");
  const parts = forms.map((form) => form.exec(plain)?.groups).find(Boolean);
  if (!parts) return undefined;
  const { weekday, year, month = "", day, hour, minute = "00", seconds = "", half, offset, utc } = parts;
  const monthNumber = /\d/.test(month) ? month : FIELDS.month.names.findIndex((name) => name.startsWith(month)) + 1;
  if (!monthNumber) return undefined;
  const two = (value: unknown): string => String(value).padStart(2, "0");
  const date = `${year}-${two(monthNumber)}-${two(day)}`;
  const actual = FIELDS.weekday.names[new Date(date).getUTCDay()];
  if (weekday && actual && !actual.startsWith(weekday))
    refuse(`${quote(text)} contradicts itself: ${date} is a ${actual[0]}${actual.slice(1).toLowerCase()}.`);
  if (hour === undefined) return date;
  return `${date}T${two(hourOf(hour, half, text))}:${minute}${seconds}${offset ?? (utc ? "Z" : "")}`;
}
