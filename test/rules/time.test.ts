import { expect, test } from "vitest";
import { parseDuration } from "../../lib/rules/duration.ts";
import { parseInstant, toIso } from "../../lib/rules/instant.ts";

test.each([
  [0, 0],
  [1500.4, 1500],
  ["250ms", 250],
  ["90s", 90_000],
  ["5m", 300_000],
  [" 2 Hours ", 7_200_000],
  ["1.1h", 3_960_000],
  ["1h 30m", 5_400_000],
  ["1d", 86_400_000],
  ["2 weeks", 1_209_600_000],
  ["1y", 31_536_000_000],
])("the duration %j is %i ms", (duration, ms) => {
  expect(parseDuration(duration)).toBe(ms);
});

test.each([
  ["60", "has no unit"],
  ["5M", "minutes or months"],
  ["1 month", "no fixed length"],
  ["5 minuts", `Did you mean "minute`],
  ["-5s", "negative"],
  [-1, "negative"],
  ["1,5h", "not a duration"],
  ["1h30", "not a duration"],
  ["", "not a duration"],
  [Number.NaN, "not a duration"],
  [Infinity, "over 1,000 years"],
  [null, "not a duration"],
  [{}, "an object"],
])("the duration %j is refused: %s", (duration, cause) => {
  expect(() => parseDuration(duration)).toThrow(cause);
});

test.each([
  ["2027-03-04T09:30:00Z", "Asia/Tokyo", "2027-03-04T09:30:00.000Z"],
  ["2027-03-04T09:30:00.123456-05:30", undefined, "2027-03-04T15:00:00.123Z"],
  ["2027-03-04T09:30+0100", undefined, "2027-03-04T08:30:00.000Z"],
  ["2027-03-04 09:30", undefined, "2027-03-04T09:30:00.000Z"],
  ["2027-03-04T09:30", "europe/berlin", "2027-03-04T08:30:00.000Z"],
  ["2027-03-04", "America/New_York", "2027-03-04T05:00:00.000Z"],
  ["2026-03-08T02:30", "America/New_York", "2026-03-08T07:00:00.000Z"],
  ["2026-11-01T01:30", "America/New_York", "2026-11-01T05:30:00.000Z"],
  ...["2027/03/14", "2027.3.14", "20270314", "14 Mar 2027", "14-MAR-2027", "Sunday, March 14th, 2027"].map((text) => [
    text,
    "Asia/Tokyo",
    "2027-03-13T15:00:00.000Z",
  ]),
  ["2027/3/4 9:30", "Europe/Berlin", "2027-03-04T08:30:00.000Z"],
  ["Sept. 4, 2027 at 12:05 am", undefined, "2027-09-04T00:05:00.000Z"],
  ["4 March 2027 9pm", undefined, "2027-03-04T21:00:00.000Z"],
  ["20270304T093000Z", "Asia/Tokyo", "2027-03-04T09:30:00.000Z"],
  ["Thu, 04 Mar 2027 09:30:00 GMT", "Asia/Tokyo", "2027-03-04T09:30:00.000Z"],
  ["Thu Mar 04 2027 10:30:00 GMT+0100 (Central European Standard Time)", undefined, "2027-03-04T09:30:00.000Z"],
  [1_804_152_600_000, undefined, "2027-03-04T09:30:00.000Z"],
  ["1804152600000", undefined, "2027-03-04T09:30:00.000Z"],
  [new Date(1_804_152_600_000), undefined, "2027-03-04T09:30:00.000Z"],
])("the instant %j in %s is %s", (instant, timezone, iso) => {
  expect(toIso(parseInstant(instant, timezone))).toBe(iso);
});

test.each([
  ["03/04/2027", "is ambiguous: day and month could be in either order"],
  ["21.06.2027 18:45", "in a form that is ambiguous on other days"],
  [1_804_152_600, "epoch seconds"],
  ["1804152600", "epoch seconds"],
  [1_804_152_600_000_000, "past the year 9999"],
  ["2027-02-30", "does not exist"],
  ["2027-03-04T25:00", "does not exist"],
  ["2027-03-04T09:30:00 02:00", "%2B"],
  ["2027-03-04T09:30+25:00", "offset"],
  ["1969-01-01", "before 1970"],
  ["tomorrow", "not an instant"],
  ["14 Mrz 2027", "not an instant"],
  ["14 Mar 27", "not an instant"],
  ["14 Mar 2027 09:00 EST", "not an instant"],
  ["2027/14/03", "does not exist"],
  ["30 Feb 2027", "does not exist"],
  ["14 Mar 2027 13:00 pm", "does not exist"],
  ["Mon, 14 Mar 2027", "2027-03-14 is a Sunday"],
  [true, "not an instant"],
  [new Date("x"), "not an instant"],
])("the instant %j is refused: %s", (instant, cause) => {
  expect(() => parseInstant(instant)).toThrow(cause);
});

test("an unknown zone is refused even beside an instant that needs none", () => {
  expect(() => parseInstant("2027-03-04T09:30Z", "Mars/Olympus")).toThrow(`no time zone "Mars/Olympus"`);
});
