import { expect, test } from "vitest";
import { parseEndInstant, toIso } from "../../lib/rules/instant.ts";
import { collectTiming } from "../../lib/rules/timetable/read.ts";
import { nextOccurrence } from "../../lib/rules/timetable/timetable.ts";

const FRIDAY = Date.UTC(2027, 0, 1);

function read(cron: string) {
  const issues = [];
  const timing = collectTiming(issues, { cron });
  return issues[0]?.message ?? [timing.cron, toIso(nextOccurrence(timing, FRIDAY)).slice(0, 19)];
}

test.each([
  ["0 15 4 * * ?", "0 15 4 * * *", "2027-01-01T04:15:00"],
  ["0 0 6 ? * TUE", "0 0 6 * * TUE", "2027-01-05T06:00:00"],
  ["30 0/5 14 ? * mon-fri", "30 0/5 14 * * mon-fri", "2027-01-01T14:00:30"],
  ["0 15 10 L * ?", "0 15 10 L * *", "2027-01-31T10:15:00"],
  ["0 15 10 ? * FRI#3", "0 15 10 * * FRI#3", "2027-01-15T10:15:00"],
  ["0 0 12 1/1 * ? *", "0 0 12 1/1 * *", "2027-01-01T12:00:00"],
  ["0 15 10 * * ? 2030", "cron(15 10 * * ? 2030)", "2030-01-01T10:15:00"],
])("Spring's or Quartz's %s is kept as %s, and fires next at %s", (cron, stored, next) => {
  expect(read(cron)).toEqual([stored, next]);
});

test.each([
  ["0 0 6 ? * 2", `"0 0 6 ? * TUE" for Spring's, "0 0 6 ? * MON" for Quartz's`],
  ["0 0 6 ? * 2-6", `"0 0 6 ? * TUE-SAT" for Spring's, "0 0 6 ? * MON-FRI" for Quartz's`],
  ["0 0 6 ? * 6#3", `"0 0 6 ? * SAT#3" for Spring's, "0 0 6 ? * FRI#3" for Quartz's`],
  ["0 0 6 ? * 6L", `"0 0 6 ? * SATL" for Spring's, "0 0 6 ? * FRIL" for Quartz's`],
  ["0 0 6 ? * */2", "List the days by name"],
])("%s is refused, since Spring and Quartz number the days differently", (cron, cure) => {
  expect(read(cron)).toContain("weekday 1 is Monday in Spring, and Sunday in Quartz");
  expect(read(cron)).toContain(cure);
});

test.each(["0 0 6 ? * 2", "0 0 6 ? * 6L", "0 9 * * ? *", "0 9 ? * MON *", "0 9 * * * 2030", "0 9 * * MON 2030"])(
  "each form that the refusal of %s offers is read",
  (cron) => {
    const offered = read(cron)
      .split('"')
      .filter((text) => /^(cron\(|\d)/.test(text))
      .slice(1);
    expect(offered.length).toBeGreaterThan(0);
    for (const form of offered) expect(read(form)).toHaveLength(2);
  },
);

test("an endDate with no time takes in its whole day, however it is written", () => {
  for (const text of ["2027-03-14", "2027/03/14", "14 Mar 2027"])
    expect(toIso(parseEndInstant(text))).toBe("2027-03-14T23:59:59.999Z");
});
