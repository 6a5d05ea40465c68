// The fields of a workflow, for OpenAPI and editors. workflow.ts takes its list of fields from here.
import * as z from "zod";
import { ON_FAILURE } from "./calls/calls.ts";
import { FUNCTION_NAME } from "./catalog.ts";
import { TAG_LIMITS } from "./terms.ts";

export const OVERLAPS = ["allow", "skip", "queue", "cancel"] as const;
export const CATCH_UPS = ["none", "latest", "all"] as const;
export const LONGEST = { name: 200, user: 200, description: 2000 } as const;

const functionName = z.string().regex(FUNCTION_NAME).describe("The name of a function in functions/");
const instant = z.union([z.string(), z.number()]).nullish();
const alias = z.unknown().optional().describe("Another name for reqBody");

const callSchema = z
  .strictObject({
    functionName,
    reqBody: z
      .unknown()
      .optional()
      .describe(
        `The input. "$key" is a part of the parent's result, "[$key]" a loop over one, "$after.name" a sibling's result`,
      ),
    body: alias,
    get calls(): z.ZodType {
      return z.record(z.string(), callSchema).nullish().describe("Calls to make once this function has returned");
    },
    after: z.array(z.string()).nullish().describe("Sibling calls to wait for"),
    concurrency: z.int().min(1).nullish().describe("How many runs of the loop may be unfinished at once"),
    onFailure: z
      .enum(ON_FAILURE)
      .nullish()
      .describe(
        "fail (the default): the parent fails. cancel: what is unfinished is cancelled too. continue: the parent may succeed",
      ),
  })
  .meta({ id: "Call" });

const span = z.union([z.string(), z.number()]).nullish();

/** A start takes them too. */
export const termsSchema = z.object({
  priority: z
    .int()
    .min(-100)
    .max(100)
    .nullish()
    .describe("Of the runs that wait at a limit, the highest goes first; 0 by default"),
  retry: z
    .strictObject({
      attempts: z.int().min(1).max(10_000).nullish(),
      backoff: z.enum(["exponential", "fixed"]).nullish(),
      delay: span,
      maxDelay: span,
    })
    .nullish()
    .describe("In place of the function's"),
  tags: z
    .array(z.string().min(1).max(TAG_LIMITS.length))
    .max(TAG_LIMITS.count)
    .nullish()
    .describe("By which a run can be found"),
});

export const workflowSchema = z.strictObject({
  cron: z
    .string()
    .nullish()
    .meta({
      description: "Unix cron (5 fields, or 6 with seconds first), a nickname, or EventBridge's cron(...) or rate(...)",
      examples: ["0 9 * * MON-FRI", "*/15 * * * *", "@daily", "cron(0 9 ? * MON *)"],
    }),
  every: z
    .union([z.string(), z.number().min(1000)])
    .nullish()
    .meta({
      description: "An interval of 1 s or more, counted from startDate, else from the epoch",
      examples: ["90s", "2 hours"],
    }),
  at: instant.describe("One instant: ISO 8601 or epoch milliseconds"),
  timezone: z
    .string()
    .nullish()
    .meta({ description: "An IANA name; UTC by default", examples: ["Europe/Berlin", "America/New_York"] }),
  tz: z.string().nullish().describe("Another name for timezone"),
  startDate: instant.describe("No occurrence before this instant"),
  endDate: instant.describe("No occurrence after this instant; a date with no time includes that day"),
  functionName,
  reqBody: z.unknown().optional().describe("The function's input; {} by default"),
  body: alias,
  calls: z.record(z.string(), callSchema).nullish().describe("Calls to make once the function has returned, by name"),
  limit: z.int().min(1).nullish().describe("Stop after this many started runs"),
  overlap: z
    .enum(OVERLAPS)
    .nullish()
    .describe("What an occurrence does while the last run or any of its calls is unfinished; allow by default"),
  catchUp: z.enum(CATCH_UPS).nullish().describe("Which occurrences missed in an outage still run; latest by default"),
  continueOnError: z.boolean().nullish().describe("false pauses the workflow after a failed run"),
  user: z.string().min(1).max(LONGEST.user).nullish().describe("Whose runs these are; defaultUser by default"),
  description: z.string().max(LONGEST.description).nullish(),
  paused: z.boolean().nullish(),
  ...termsSchema.shape,
});

const entrySchema = workflowSchema.extend({
  environments: z.array(z.string()).min(1).nullish().describe("Where this entry applies; local is one. All by default"),
});

/** What schedule.schema.json holds. */
export function scheduleFileJsonSchema(): Record<string, unknown> {
  const entry = entrySchema.meta({ anyOf: ["cron", "every", "at"].map((field) => ({ required: [field] })) });
  const file = z.object({ $schema: z.string().optional() }).catchall(entry).meta({
    title: "Cog's schedule.json",
    description: "Workflows by name",
    // VS Code reads these two.
    allowComments: true,
    allowTrailingCommas: true,
  });
  return z.toJSONSchema(file, { target: "draft-7" });
}
