import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readWorkflow, workflowSchema } from "../../lib/rules/workflow.ts";
import { scheduleFileJsonSchema } from "../../lib/rules/workflow-schema.ts";

const functions = [
  { name: "report", hasRun: true, schedulable: true },
  { name: "manual", hasRun: true, schedulable: false },
];
const base = { cron: "0 9 * * *", functionName: "report" };
const read = (fields) => readWorkflow("w", { ...base, ...fields }, functions);

test("defaults are filled in", () => {
  expect(read({})).toEqual({
    ...base,
    workflowName: "w",
    every: null,
    at: null,
    timezone: "UTC",
    startDate: null,
    endDate: null,
    reqBody: {},
    calls: null,
    limit: null,
    overlap: "allow",
    catchUp: "latest",
    continueOnError: true,
    user: "defaultUser",
    description: null,
    paused: false,
  });
});

test("a reply can be sent back as it came", () => {
  const workflow = read({
    tz: "asia/tokyo",
    body: [1],
    limit: 3,
    endDate: "2030-01-01",
    calls: { a: { functionName: "manual" } },
  });
  const reply = {
    ...workflow,
    source: "api",
    schedule: "At 09:00",
    next: null,
    count: 2,
    lastRun: null,
    pausedReason: null,
  };
  expect(readWorkflow("w", reply, functions)).toEqual(workflow);
});

test("every fault comes at once", () => {
  const fields = {
    cron: "x",
    functionName: "manual",
    overlap: "skp",
    catchup: "all",
    limit: "3",
    paused: "true",
    user: "",
    environments: ["dev"],
  };
  expect(() => readWorkflow("a/b", fields, functions)).toThrow(
    expect.objectContaining({
      code: 400,
      data: {
        errors: [
          "workflowName",
          "environments",
          "catchup",
          "cron",
          "functionName",
          "limit",
          "overlap",
          "user",
          "paused",
        ].map((path) => expect.objectContaining({ path })),
      },
    }),
  );
});

test.each(["a:b", "a.b", "résumé-日次", "Weekly digest", "__proto__", "👩‍💻".repeat(66), "x".repeat(200)])(
  "%s is a name",
  (name) => {
    expect(readWorkflow(name, base, functions).workflowName).toBe(name);
  },
);

test.each([
  ["a/b", "slash"],
  ["root-Cms/Entry/article-1", "slash"],
  ["a\\b", "cannot hold"],
  ["100%", "cannot hold"],
  ["a?", "cannot hold"],
  ["#1", "cannot hold"],
  ["", "found 0"],
  ["x".repeat(201), "found 201"],
  ["a\u001b[2J", String.raw`found "\u001b"`],
  ["\ud800", "printable"],
  ["..", "URL"],
  [" ", "URL"],
  [7, "text"],
])("%j is no name: %s", (name, cause) => {
  expect(() => readWorkflow(name, base, functions)).toThrow(cause);
});

test("the published schema and the reader agree on what each plain field takes", () => {
  const accepts = (fields) => {
    try {
      return Boolean(read(fields));
    } catch {
      return false;
    }
  };
  const values = [null, true, 0, 2, 1.5, "", "skip", "all", "x".repeat(201), "x".repeat(2001), [], {}];
  for (const field of [
    "limit",
    "overlap",
    "catchUp",
    "continueOnError",
    "user",
    "description",
    "paused",
    "calls",
    "reqBody",
    "other",
  ]) {
    const verdicts = (judge) => values.map((value) => judge({ ...base, [field]: value }));
    expect(verdicts(accepts), field).toEqual(verdicts((fields) => workflowSchema.safeParse(fields).success));
  }
});

test("schedule.schema.json is current (npx vitest run test/rules -u writes it)", async () => {
  const path = new URL("../../schedule.schema.json", import.meta.url);
  await expect(`${JSON.stringify(scheduleFileJsonSchema(), null, 2)}\n`).toMatchFileSnapshot(path.pathname);
  expect(readFileSync(path, "utf8")).toContain("http://json-schema.org/draft-07/schema#");
});
