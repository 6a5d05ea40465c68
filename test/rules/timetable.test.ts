import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { describeTiming, timingWarnings } from "../../lib/rules/timetable/describe.ts";
import { lastOccurrence, nextOccurrence, occurrences } from "../../lib/rules/timetable/timetable.ts";
import { readTiming } from "../../lib/rules/workflow.ts";
import { crons } from "./crons.ts";

const short = (ms) => new Date(ms).toISOString().replace(/(:00)?\.000Z$/, "");

function next(fields, after, count) {
  return [...occurrences(readTiming(fields), Date.parse(`${after}Z`)).take(count)].map(short).join(" ");
}

describe("faults that other schedulers have had", () => {
  test.each([
    [
      "Sunday as 7 on the day the clocks go forward",
      "0 5 * * 7",
      "Europe/Rome",
      "2025-03-29T00:00",
      "2025-03-30T03:00 2025-04-06T03:00 2025-04-13T03:00",
    ],
    [
      "a skipped 02:30 runs at 03:00",
      "30 2 * * *",
      "America/New_York",
      "2026-03-08T06:30",
      "2026-03-08T07:00 2026-03-09T06:30 2026-03-10T06:30",
    ],
    [
      "asked in the repeated hour, nothing is in the past",
      "30 1 * * *",
      "America/New_York",
      "2026-11-01T06:00",
      "2026-11-02T06:30 2026-11-03T06:30",
    ],
    [
      "a stepped range keeps its start",
      "1-59/3 * * * *",
      "UTC",
      "2021-04-23T10:54",
      "2021-04-23T10:55 2021-04-23T10:58 2021-04-23T11:01 2021-04-23T11:04",
    ],
    [
      "hours wrap round midnight",
      "0 22-2 * * *",
      "UTC",
      "2026-07-02T12:00",
      "2026-07-02T22:00 2026-07-02T23:00 2026-07-03T00:00 2026-07-03T01:00 2026-07-03T02:00 2026-07-03T22:00",
    ],
    ["Sunday as 0", "15 12 * * 0", "UTC", "2024-09-11T00:00", "2024-09-15T12:15 2024-09-22T12:15"],
  ])("%s", (_, cron, timezone, after, expected) => {
    expect(next({ cron, timezone }, after, expected.split(" ").length)).toBe(expected);
  });

  test("30 February is refused", () => {
    expect(() => readTiming({ cron: "0 0 30 02 *" })).toThrow("can never fire");
  });

  test("an interval stops at its end date", () => {
    expect(
      next({ every: "90s", startDate: "2019-11-29T12:00:00Z", endDate: "2019-11-29T12:04:50Z" }, "2019-11-29T11:59", 9),
    ).toBe("2019-11-29T12:00 2019-11-29T12:01:30 2019-11-29T12:03 2019-11-29T12:04:30");
  });
});

// 1 January 2027 is a Friday.
test.each([
  ["*/20 * * * * *", "2027-01-01T00:00:20 2027-01-01T00:00:40 2027-01-01T00:01"],
  ["5/15 * * * *", "2027-01-01T00:05 2027-01-01T00:20 2027-01-01T00:35 2027-01-01T00:50 2027-01-01T01:05"],
  ["0 22-2/3 * * *", "2027-01-01T01:00 2027-01-01T22:00 2027-01-02T01:00"],
  ["0 9 * * fri-Mon", "2027-01-01T09:00 2027-01-02T09:00 2027-01-03T09:00 2027-01-04T09:00 2027-01-08T09:00"],
  ["0 9 * * 6-7", "2027-01-02T09:00 2027-01-03T09:00 2027-01-09T09:00"],
  ["0 9 * * MON, wednesday", "2027-01-04T09:00 2027-01-06T09:00"],
  ["0 9 1 nov-FEB *", "2027-01-01T09:00 2027-02-01T09:00 2027-11-01T09:00"],
  ["0 9 13 * FRI", "2027-01-01T09:00 2027-01-08T09:00 2027-01-13T09:00 2027-01-15T09:00"],
  ["0 9 ? * MON", "2027-01-04T09:00"],
  ["0 0 L * *", "2027-01-31T00:00 2027-02-28T00:00"],
  ["0 0 LW * *", "2027-01-29T00:00 2027-02-26T00:00 2027-03-31T00:00"],
  ["0 0 1W 5,8 *", "2027-05-03T00:00 2027-08-02T00:00"],
  ["0 0 * * friL", "2027-01-29T00:00 2027-02-26T00:00"],
  ["0 0 * JUL 7#2", "2027-07-11T00:00"],
  ["0 0 * 2 MON#5", "2044-02-29T00:00 2072-02-29T00:00 2112-02-29T00:00"],
  ["0 0 30 2 MON", "2027-02-01T00:00"],
  ["@hourly", "2027-01-01T01:00"],
  ["@Daily", "2027-01-02T00:00"],
  ["@midnight", "2027-01-02T00:00"],
  ["@weekly", "2027-01-03T00:00"],
  ["@monthly", "2027-02-01T00:00"],
  ["@yearly", "2028-01-01T00:00"],
  ["@annually", "2028-01-01T00:00"],
  ["cron(0 9 ? * 1-2 *)", "2027-01-03T09:00 2027-01-04T09:00 2027-01-10T09:00"],
  ["cron(0 9 ? * 6L *)", "2027-01-29T09:00"],
  ["cron(0 9 ? * 3#2 *)", "2027-01-12T09:00"],
  ["cron(0 9 ? * L *)", "2027-01-02T09:00"],
  ["cron(0 9 3W * ? *)", "2027-01-04T09:00 2027-02-03T09:00"],
  ["cron( 0 0 1 6 ? 2029,2199 )", "2029-06-01T00:00 2199-06-01T00:00"],
  ["rate(1 minute)", "2027-01-01T00:01"],
  ["rate(12 hours)", "2027-01-01T12:00 2027-01-02T00:00"],
])("%s fires at %s", (cron, expected) => {
  expect(next({ cron }, "2027-01-01T00:00", expected.split(" ").length)).toBe(expected);
});

test.each([
  ["*/30 2,3 * * *", "2026-03-08T05:00", "2026-03-08T07:00 2026-03-08T07:30 2026-03-09T06:00"],
  ["30 * * * *", "2026-03-08T06:00", "2026-03-08T06:30 2026-03-08T07:30"],
  ["30 */2 * * *", "2026-03-08T05:00", "2026-03-08T05:30 2026-03-08T08:30"],
  ["30 * * * *", "2026-11-01T05:00", "2026-11-01T05:30 2026-11-01T06:30 2026-11-01T07:30"],
  ["30 0-23 * * *", "2026-11-01T05:00", "2026-11-01T05:30 2026-11-01T07:30"],
  ["* * 1 * * *", "2026-11-01T05:59:58", "2026-11-01T05:59:59 2026-11-02T06:00"],
  ["30 */2 8 3 *", "2025-06-01T00:00", "2026-03-08T05:30 2026-03-08T08:30"],
  ["30 */24 2 11 *", "2026-06-01T00:00", "2026-11-02T05:30 2027-11-02T04:30"],
])("in New York, %s after %s fires at %s", (cron, after, expected) => {
  expect(next({ cron, timezone: "America/New_York" }, after, expected.split(" ").length)).toBe(expected);
});

test("an interval counts from its start date, else from the epoch", () => {
  expect(next({ every: "7m" }, "2027-01-01T00:00", 2)).toBe("2027-01-01T00:02 2027-01-01T00:09");
  expect(next({ every: 420_000, startDate: "2026-12-31T23:59:01Z" }, "2027-01-01T00:00", 1)).toBe(
    "2027-01-01T00:06:01",
  );
  expect(next({ cron: "rate(1 day)", startDate: "2027-02-01T09:00", tz: "Asia/Tokyo" }, "2027-01-01T00:00", 1)).toBe(
    "2027-02-01T00:00",
  );
});

test("one instant fires once, in its zone", () => {
  expect(next({ at: "2027-07-01T09:00", timezone: "Europe/Berlin" }, "2027-01-01T00:00", 5)).toBe("2027-07-01T07:00");
});

test("both dates are inclusive, and an end date with no time takes in its whole day", () => {
  const fields = { cron: "0 0,23 * * *", timezone: "Asia/Tokyo", startDate: "2027-03-02" };
  expect(next({ ...fields, endDate: "2027-03-02" }, "2027-01-01T00:00", 9)).toBe("2027-03-01T15:00 2027-03-02T14:00");
  expect(next({ ...fields, endDate: "2027-03-02T00:00" }, "2027-01-01T00:00", 9)).toBe("2027-03-01T15:00");
});

test("the last occurrence is found across decades of gap", () => {
  const now = Date.parse("2060-06-15T12:00:00.500Z");
  expect(short(lastOccurrence(readTiming({ cron: "* * * * * *", tz: "Europe/Berlin" }), now, 0))).toBe(
    "2060-06-15T12:00",
  );
  expect(short(lastOccurrence(readTiming({ cron: "0 0 29 2 *" }), now, 0))).toBe("2060-02-29T00:00");
  expect(lastOccurrence(readTiming({ cron: "0 0 29 2 *" }), now, Date.parse("2060-02-29T00:00Z"))).toBeUndefined();
});

test("a cron whose every time is skipped gives up", () => {
  expect(
    nextOccurrence(readTiming({ cron: "30 */24 * 3 0#2", tz: "America/Havana" }), Date.parse("2027-01-01")),
  ).toBeUndefined();
});

test.each([
  [{ cron: "0 9 * * ? *" }, `write "cron(0 9 * * ? *)"`],
  [{ cron: "0 9 1 * * 2027" }, `write "cron(0 9 1 * ? 2027)"`],
  [{ cron: "0 9 * * MON *" }, "EventBridge's go in cron(...)"],
  [{ cron: "* * * *" }, "has 4 fields"],
  [{ cron: "0 0 9 * * * 2027" }, "has 7 fields"],
  [{ cron: "" }, "has no fields"],
  [{ cron: "60 24 * * *" }, `the minute must be 0-59, found "60". Also, the hour must be 0-23, found "24"`],
  [{ cron: "0 0 0 13 8" }, /day-of-month must be 1-31.*day-of-week must be 0-7.*month must be 1-12/],
  [{ cron: "0 9 * * FIR" }, `Did you mean "FRI"?`],
  [{ cron: "*/0 * * * *" }, "step of the minute must be 1-60"],
  [{ cron: "*/90 * * * *" }, `"every": "90m"`],
  [{ cron: "1,,2 * * * *" }, "found nothing"],
  [{ cron: "1-2-3 * * * *" }, "is not a value, a range"],
  [{ cron: "1e1 * * * *" }, "minute must be 0-59"],
  [{ cron: "0 9 */2 * MON" }, `For either, write "1-31/2"`],
  [{ cron: "0 9 * * 1#6" }, "count after # must be 1-5"],
  [{ cron: "0 9 * * L" }, `like "5L"`],
  [{ cron: "0 9 1,15W * *" }, "must be alone"],
  [{ cron: "0 0 31 4,6 *" }, "can never fire"],
  [{ cron: "cron(0 0 29 2 ? 2027)" }, "can never fire"],
  [{ cron: "cron(0 9 * * MON)" }, "has 5 fields"],
  [{ cron: "cron(0 9 * * * *)" }, `needs "?"`],
  [{ cron: "cron(0 9 ? * 0 *)" }, "must be 1-7"],
  [{ cron: "rate(0 minutes)" }, "from 1"],
  [{ cron: "rate(30 seconds)" }, `"every": "30s"`],
  [{ cron: "@dayly" }, `Did you mean "@daily"?`],
  [{ cron: "@reboot" }, "no cron nickname"],
  [{ cron: "@every 5m" }, `"every": "5m"`],
  [{ cron: "1,".repeat(600) }, "over the limit of 1000"],
  [{ cron: 5 }, "must be text"],
  [{ every: 30 }, `for seconds write "30s"`],
  [{ every: "0s" }, "1 second or more"],
  [{}, `needs one of "cron", "every" and "at"`],
  [{ cron: "@daily", every: "1d" }, "Keep one"],
  [{ cron: "@daily", timeZone: "Europe/Berlin" }, `Did you mean "timezone"?`],
  [{ cron: "@daily", timezone: "UTC", tz: "Europe/Berlin" }, "another name"],
  [{ cron: "@daily", timezone: "Europe/Berlim" }, `Did you mean "Europe/Berlin"?`],
  [{ cron: "@daily", timezone: "New York" }, `Did you mean "America/New_York"?`],
  [{ cron: "@daily", timezone: "+02:00" }, "is an offset"],
  [{ cron: "@daily", timezone: "BST" }, "is an abbreviation"],
  [{ cron: "@daily", startDate: "2027-02-01", endDate: "2027-01-01" }, "before startDate"],
  [{ at: "2027-01-01", startDate: "2027-02-01" }, "can never fire"],
])("%j is refused: %s", (fields, cause) => {
  expect(() => readTiming(fields)).toThrow(cause);
});

test.each([
  "Europe/Berlin",
  "America/Port-au-Prince",
  "Asia/Kolkata",
  "Europe/Kyiv",
  "US/Eastern",
  "Etc/GMT+5",
  "Etc/UTC",
  "America/Argentina/Buenos_Aires",
])("%s is read in any letter case and keeps its name", (timezone) => {
  for (const written of [timezone, timezone.toLowerCase(), ` ${timezone.toUpperCase()} `]) {
    expect(readTiming({ cron: "@daily", timezone: written }).timezone).toBe(timezone);
  }
});

test.each([
  [{ cron: "0 9 * * MON" }, "At 09:00, only on Monday"],
  [{ cron: "cron(0 9 ? * 2 *)" }, "At 09:00, only on Monday"],
  [{ cron: "cron(0 9 ? * 6L 2030)" }, "At 09:00, on the last Friday of the month, only in 2030"],
  [{ cron: "0 9 * * 1-5" }, "At 09:00, Monday through Friday"],
  [{ cron: "0 9 1 * 7" }, "At 09:00, on day 1 of the month, and on Sunday"],
  [{ cron: "*/10 * * * * *" }, "Every 10 seconds"],
  [{ cron: "* * * * *" }, "Every minute"],
  [{ cron: "@daily" }, "At 00:00"],
  [{ cron: "rate(5 minutes)" }, "Every 5 minutes"],
  [{ every: "90s" }, "Every 90 seconds"],
  [{ every: "60m" }, "Every hour"],
  [{ every: 1500 }, "Every 1.5 seconds"],
  [{ at: "2027-03-04T09:30Z" }, "Once, at 2027-03-04T09:30:00Z"],
])("%j is described as %s", (fields, english) => {
  expect(describeTiming(readTiming(fields))).toBe(english);
});

test("whatever text is given, it is either refused or can be described", () => {
  const token = fc.string({
    unit: fc.constantFrom(..."*?,-/#LW", "0", "1", "07", "31", "MON", "jan"),
    minLength: 1,
    maxLength: 3,
  });
  const noise = fc
    .array(fc.oneof(fc.constant("*"), fc.constant("*"), token), { minLength: 5, maxLength: 6 })
    .map((parts) => parts.join(" "));
  const property = fc.property(
    fc.oneof(
      noise,
      crons.map(({ text }) => text),
    ),
    (cron) => {
      let timing: ReturnType<typeof readTiming>;
      try {
        timing = readTiming({ cron });
      } catch (error) {
        expect(error.code).toBe(400);
        return;
      }
      expect(describeTiming(timing)).toMatch(/^(?!.*(undefined|null|NaN|%s))[A-Z0-9]/);
    },
  );
  fc.assert(property, { seed: 11, numRuns: 4000 });
});

describe("warnings", () => {
  const warnings = (fields) =>
    timingWarnings(readTiming({ timezone: "America/New_York", ...fields }), Date.parse("2027-01-01"));

  test("name the day on which a time is skipped or repeated, and what happens then", () => {
    expect(warnings({ cron: "30 2 * * *" })).toEqual([
      expect.stringMatching(/02:30 is skipped .* 2027-03-14.* once, at 03:00/),
    ]);
    expect(warnings({ cron: "30 1 * * *" })).toEqual([
      expect.stringMatching(/01:30 is repeated .* 2027-11-07.* the first time/),
    ]);
    expect(warnings({ cron: "0 */2 * * *" })).toEqual([expect.stringMatching(/02:00 is skipped .* does not fire/)]);
  });

  test("say that an interval of days shifts, and that a timetable is over", () => {
    expect(warnings({ every: "1d" })).toEqual([expect.stringContaining("shifts with daylight saving")]);
    expect(warnings({ at: "2020-01-01" })).toEqual([expect.stringContaining("will not fire")]);
  });

  test.each([
    { cron: "0 9 * * *" },
    { cron: "30 2 * * MON" },
    { cron: "*/5 * * * *" },
    { cron: "30 2 * * *", timezone: "UTC" },
    { cron: "30 2 * * *", endDate: "2027-02-01" },
  ])("are none for %j", (fields) => expect(warnings(fields)).toEqual([]));
});
