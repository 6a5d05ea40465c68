import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { readScheduleFile } from "../../lib/rules/schedule-file/read.ts";

const inputs = { convert: z.strictObject({ miles: z.number(), unit: z.string().optional() }), list: z.unknown() };

function read(content, options = {}) {
  return readScheduleFile({
    bytes: typeof content === "string" ? Buffer.from(content) : content,
    fileName: "schedule.json",
    environment: undefined,
    environments: ["dev", "prod"],
    functions: Object.keys(inputs).map((name) => ({ name, hasRun: true, schedulable: true })),
    checkInput: async (name, reqBody) => inputs[name].safeParse(reqBody).error?.issues ?? [],
    now: Date.parse("2027-01-01"),
    ...options,
  });
}

const faultsOf = async (content) => (await read(content)).faults;
const like = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
const ENTRY = `{ "cron": "@daily", "functionName": "list" }`;
const CLEAN = `{
  "Résumé 日次 🕘": {
    "cron": "0 9 * * MON",
    "timezone": "Europe/Berlin",
    "functionName": "convert",
    "reqBody": { "miles": 5, "unit": "a\u00a0// b, }" }
  }
}
`;

function utf32(text, write) {
  const points = [...text];
  const bytes = Buffer.alloc(points.length * 4);
  for (const [index, char] of points.entries()) bytes[write](char.codePointAt(0), index * 4);
  return bytes;
}

describe("a file as people save it gives what the clean file gives", () => {
  test("the clean file", async () => {
    expect(await read(CLEAN)).toMatchObject({
      faults: [],
      workflows: [
        { workflowName: "Résumé 日次 🕘", cron: "0 9 * * MON", reqBody: { miles: 5, unit: "a\u00a0// b, }" } },
      ],
    });
  });

  test.each([
    ["trailing commas", CLEAN.replace(`" }\n  }`, `", },\n  },`)],
    ["comments", `// it's "ours" {\n${CLEAN.replace(`"timezone"`, `/* [ "\n */ "timezone"`)}// the end`],
    ["a $schema", CLEAN.replace("{", `{ "$schema": "./schedule.schema.json",`)],
    ["a byte-order mark", `\ufeff${CLEAN}`],
    ["two byte-order marks", `\ufeff\ufeff${CLEAN}`],
    ["UTF-16 LE", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
    ["UTF-16 BE", Buffer.from(`\ufeff${CLEAN}`, "utf16le").swap16()],
    ["UTF-16 LE with no mark", Buffer.from(CLEAN, "utf16le")],
    ["UTF-16 BE with no mark", Buffer.from(CLEAN, "utf16le").swap16()],
    ["UTF-32 LE", utf32(`\ufeff${CLEAN}`, "writeUInt32LE")],
    ["UTF-32 BE", utf32(`\ufeff${CLEAN}`, "writeUInt32BE")],
    ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
    ["CR after a comment", `// old Mac\n${CLEAN}`.replaceAll("\n", "\r")],
    ["no-break spaces from a web page", CLEAN.replaceAll("  ", "\u00a0\u00a0")],
    ["extra spaces in the cron", CLEAN.replace("0 9 * * MON", " 0  9\\t*\u00a0* MON ")],
    ["a zone in the wrong case", CLEAN.replace("Europe/Berlin", "EUROPE/berlin")],
    ["tz and body", CLEAN.replace("timezone", "tz").replace("reqBody", "body")],
  ])("%s", async (_, content) => {
    expect(await read(content)).toEqual(await read(CLEAN));
  });

  test.each(["", " \r\n", "\ufeff", Buffer.from([0xff, 0xfe])])("%j holds none, with a warning", async (content) => {
    const warnings = like(/^schedule.json:1:1: the file is empty, so a deploy removes/);
    expect(await read(content)).toEqual({ workflows: [], faults: [], warnings });
  });

  test.each([undefined, "// none yet", "{}"])("%j holds no workflows", async (content) => {
    expect(await read(content)).toEqual({ workflows: [], faults: [], warnings: [] });
  });
});

const FAULTY = `{
  "Nightly": { "cron": "0 25 * * *", "functionName": "convrt" },
  "Nightly": { "cron": "@daily", "functionName": "convert", "reqBody": { "miles": "5" } },
  "Chain": {
    "every": "1h", "timeZone": "UTC", "functionName": "list", "environments": ["prd"],
    "calls": {
      "a": { "functionName": "list", "after": ["b"] },
      "b": { "functionName": "list", "after": ["a"] }
    }
  },
  "Fine": ${ENTRY}
}`;

test("all faults come at once, each with its place and a way to mend it, and no workflow is given", async () => {
  expect(await read(FAULTY)).toMatchObject({
    workflows: [],
    faults: [
      `schedule.json:2:24 "Nightly": cron: in "0 25 * * *", the hour must be 0-23, found "25".`,
      `schedule.json:2:54 "Nightly": functionName: no function "convrt". Did you mean "convert"?`,
      `schedule.json:3:3 "Nightly": duplicate name: line 2 has it too. Rename or remove one of them.`,
      expect.stringMatching(/^schedule.json:3:83 "Nightly": reqBody.miles: .*expected number.* input of "convert"/),
      `schedule.json:5:20 "Chain": no field "timeZone". Did you mean "timezone"?`,
      `schedule.json:5:80 "Chain": environments[0]: no environment "prd". Did you mean "prod"?`,
      expect.stringMatching(
        /^schedule.json:7:47 "Chain": calls.a.after: a cycle in "after": "a" waits for "b" waits for "a"/,
      ),
    ],
  });
});

test("places are the same in UTF-16 with CRLF", async () => {
  expect(await faultsOf(Buffer.from(`\ufeff${FAULTY.replaceAll("\n", "\r\n")}`, "utf16le"))).toEqual(
    await faultsOf(FAULTY),
  );
});

test.each([
  [
    "a legacy code page",
    Buffer.from(`{\n  "Résumé": ${ENTRY} }`, "latin1"),
    /^schedule.json:2:5: .*not UTF-8.*Save it as UTF-8/,
  ],
  ["UTF-16 cut in half a character", Buffer.from("\ufeff{} ", "utf16le").subarray(0, 7), /:1:3: .*not UTF-16LE/],
  ["single quotes", `{ 'a': ${ENTRY} }`, /:1:3: JSON needs straight double quotes/],
  ["curly quotes", `{ “a”: ${ENTRY} }`, /:1:3: JSON needs straight double quotes/],
  ["a # comment", "# mine\n{}", /:1:1: a comment begins with "\/\/"/],
  ["a code fence", "```json\n{}", /:1:1: a Markdown code fence/],
  ["NaN", `{ "a": { "body": NaN\n} }`, /:1:18: JSON has no NaN/],
  ["a file cut short", `{ "a": ${ENTRY}`, /expected "}"/],
  ["a second object", `{ "a": ${ENTRY} }\n{ "b": ${ENTRY} }`, /:2:1: more follows/],
  ["a list", `[${ENTRY}]`, /:1:1: the file must hold workflows by name.*found an array/],
  ["null", "null", /must hold workflows by name/],
  ["a workflow with no name", ENTRY, /found a workflow with no name/],
  ["an entry that is text", `{ "a": "@daily" }`, /:1:8 "a": a workflow must be an object/],
  ["a field of replies", `{ "a": ${ENTRY.replace("{", `{ "count": 3,`)} }`, /no field "count"/],
  ["a field given twice", `{ "a": ${ENTRY.replace("{", `{ "cron": "@hourly",`)} }`, /:1:29 "a": duplicate key "cron"/],
  [
    "a number that would change",
    `{ "a": ${ENTRY.replace("{", `{ "body": [9007199254740993],`)} }`,
    /:1:19 .*kept exactly/,
  ],
  [
    "an empty list of environments",
    `{ "a": ${ENTRY.replace("{", `{ "environments": [],`)} }`,
    /one environment or more/,
  ],
  ["a number in quotes", `{ "a": ${ENTRY.replace("{", `{ "priority": "-5",`)} }`, /priority: .*without quotes/],
  ["a missing input", `{ "a": { "cron": "@daily", "functionName": "convert" } }`, /:1:3 "a": reqBody.miles: /],
  ["a name with an escape sequence", `{ "\\u001b[2J": ${ENTRY} }`, /^schedule.json:1:3 "\\u001b\[2J": .*printable/],
  ["nesting past the limit", `{ "a": ${"[".repeat(100_000)}`, /over the limit of 64 deep/],
  ["over 5 MB", " ".repeat(5 * 1024 * 1024 + 1), /5242881 bytes, over the limit of 5 MB/],
])("%s is one fault", async (_, content, fault) => {
  expect(await faultsOf(content)).toEqual(like(fault));
});

test("a slip of syntax does not hide the faults of other entries", async () => {
  const text = `{\n"a": { cron: 1 },\n"b": { "cron": "@daily" "functionName": "lisst" }\n}`;
  expect(await faultsOf(text)).toEqual(like(/:2:8: unexpected "cron"/, /:3:25: expected ","/, /:3:41 "b": .*"list"\?/));
});

test("what a call's input holds beside its references is checked", async () => {
  const withCall = (reqBody) =>
    JSON.stringify({ a: { cron: "@daily", functionName: "list", calls: { c: { functionName: "convert", reqBody } } } });
  for (const reqBody of ["$", "[$trips]", { miles: "[$all]", unit: "$$km" }])
    expect(await faultsOf(withCall(reqBody))).toEqual([]);
  expect(await faultsOf(withCall({ miles: "$m", unit: 4 }))).toEqual(like(/calls.c.reqBody.unit: .*expected string/));
  expect(await faultsOf(withCall({ unit: "$u" }))).toEqual(like(/calls.c.reqBody.miles: /));
});

test("an entry applies in its environments, and is checked in all", async () => {
  const file = (cron) =>
    JSON.stringify({ all: JSON.parse(ENTRY), some: { cron, functionName: "list", environments: ["prod", "local"] } });
  const names = async (environment) =>
    (await read(file("@daily"), { environment })).workflows.map(({ workflowName }) => workflowName).join();
  expect(await Promise.all(["dev", "prod", "local", undefined].map(names))).toEqual([
    "all",
    "all,some",
    "all,some",
    "all,some",
  ]);
  expect((await read(file("bad"), { environment: "dev" })).faults).toHaveLength(1);
});

test("a skipped hour is a warning, and the workflow stays", async () => {
  const { workflows, warnings } = await read(
    `{ "a": { "cron": "30 2 * * *", "tz": "America/New_York", "functionName": "list" } }`,
  );
  expect([workflows.length, warnings]).toEqual([1, like(/^schedule.json:1:3 "a": 02:30 is skipped/)]);
});

test("5,000 workflows are read, and 5,001 refused", async () => {
  const file = (length) => `{${Array.from({ length }, (_, index) => `"w${index}": ${ENTRY}`).join(",\n")}}`;
  expect((await read(file(5000))).workflows).toHaveLength(5000);
  expect(await faultsOf(file(5001))).toEqual(like(/found 5,001, over the limit of 5,000/));
});

test("a damaged file never throws, and never loses its workflow without a fault", async () => {
  const damage = fc.tuple(fc.nat(CLEAN.length), fc.nat(6), fc.constantFrom("", ...`{}[]",:\\/*\n\0`));
  const property = fc.asyncProperty(damage, async ([at, cut, added]) => {
    const { workflows, faults } = await read(CLEAN.slice(0, at) + added + CLEAN.slice(at + cut));
    expect(workflows.length).toBe(faults.length > 0 ? 0 : 1);
    for (const fault of faults) expect(fault).toMatch(/^schedule\.json:\d+:\d+[: ][^\n]+$/);
  });
  await fc.assert(property, { seed: 8, numRuns: 1500 });
});
