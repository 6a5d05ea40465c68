import * as z from "zod";
import { setbackOf } from "../aws/patience.ts";
import type { Engine } from "../engine/engine.ts";
import { collectStartTerms, type RunRequest, startTime } from "../engine/runs/enqueue.ts";
import { hasEnded, type RunRecord } from "../engine/runs/record.ts";
import { getRun } from "../engine/runs/stored.ts";
import { parse } from "../function/validate.ts";
import { readCalls } from "../rules/calls/calls.ts";
import type { FunctionSummary } from "../rules/catalog.ts";
import { attempt, type Issue, refuseAny } from "../rules/issues.ts";
import { isRecord } from "../rules/json.ts";
import { invalid, type Path, Refusal } from "../rules/refusal.ts";
import { didYouMean, quote } from "../rules/suggest.ts";
import { termsSchema } from "../rules/workflow-schema.ts";
import { actingUser } from "./access.ts";
import { parseWith } from "./faults.ts";
import type { Request, Services } from "./route.ts";

const textOrNumber = z.union([z.string(), z.number()], "must be text or a number");

export const runRequestShape = z.strictObject({
  functionName: z.string(),
  reqBody: z.unknown().optional().describe("The function's input; {} if left out"),
  calls: z.unknown().optional(),
  runAt: textOrNumber.nullish().describe("ISO 8601, or epoch milliseconds"),
  delay: textOrNumber.nullish().describe('Milliseconds, or text such as "5m"'),
  timezone: z.string().nullish().describe("In which a runAt without an offset is read"),
  idempotencyKey: z.string().min(1).max(1024).nullish(),
  user: z.string().nullish(),
  ...termsSchema.shape,
  startWithin: textOrNumber.nullish().describe("Not started this long after it was due, the run ends skipped"),
  finishWithin: textOrNumber.nullish().describe("Unfinished this long after its first start, the run ends failed"),
});

export const waitQuery = z.object({
  wait: z.coerce.number().min(0).max(25).default(0).describe("Seconds to wait for the run to end"),
});

export function knownFunction({ functions }: Pick<Services, "functions">, name: string): FunctionSummary {
  const found = functions.find((summary) => summary.name === name);
  if (found) return found;
  const names = functions.map((summary) => summary.name);
  throw new Refusal(
    404,
    `No function ${quote(name)}.${didYouMean(name, names)} The functions are: ${names.join(", ") || "none yet"}`,
    { functions: names },
  );
}

export function checkRunnable(services: Pick<Services, "functions">, name: string): void {
  if (!knownFunction(services, name).hasRun) {
    throw invalid([{ path: "functionName", message: `"${name}" has no run: it only answers POST /api/${name}` }]);
  }
}

/** The parsed input. The worker parses the stored input afresh, so transforms never apply twice to one value. */
export async function parseInput(
  services: Pick<Services, "define">,
  name: string,
  input: unknown,
  at: Path,
): Promise<unknown> {
  const { options } = await services.define(name);
  try {
    // A copy, in case a transform or a route changes it.
    return await parse(options.input, structuredClone(input), at);
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw invalid([
      { path: at.join("."), message: `The schema of "${name}" threw on this input: ${Object(error).message}` },
    ]);
  }
}

/** What `POST /v1/runs` asks for, or a refusal with every fault. */
export async function readRunRequest(request: Request, body: unknown, headerKey?: string): Promise<RunRequest> {
  const issues: Issue[] = [];
  attempt(issues, [], () => parseWith(runRequestShape, body));
  // Whatever is sound is read on, so that its faults are named too.
  const given = isRecord(body) ? body : {};
  const sound = Object.entries(runRequestShape.shape).flatMap(([field, shape]) =>
    given[field] !== null && shape.safeParse(given[field]).success ? [[field, given[field]]] : [],
  );
  const fields: Partial<RunRequest> = Object.fromEntries(sound);
  const { functionName, idempotencyKey = headerKey } = fields;
  const input = given.reqBody === undefined ? {} : given.reqBody;
  if (functionName !== undefined) {
    knownFunction(request, functionName);
    attempt(issues, [], () => checkRunnable(request, functionName));
    await attempt(issues, [], () => parseInput(request, functionName, input, ["reqBody"]));
  }
  const calls = attempt(issues, [], () => readCalls(given.calls, request.functions));
  attempt(issues, [], () => startTime(fields, request.engine.time.now()));
  collectStartTerms(issues, fields);
  const user = attempt(issues, [], () => actingUser(request.caller, fields.user));
  refuseAny(issues);
  return { ...fields, functionName: String(functionName), input, calls, user, idempotencyKey };
}

/** The run when it has ended or the time is up. It looks often at first, and then twice a second. */
export async function awaitEnd(engine: Engine, known: RunRecord, seconds: number): Promise<RunRecord> {
  const start = engine.time.now();
  let run = known;
  // The run is accepted, and a caller who got an error would start it again.
  const passOver = (error: unknown): undefined => {
    if (!setbackOf(error)) throw error;
  };
  for (let waitedMs = 0; !hasEnded(run) && waitedMs < seconds * 1000; waitedMs = engine.time.now() - start) {
    await engine.time.sleep(Math.min(500, 15 + waitedMs / 4, seconds * 1000 - waitedMs));
    run = (await getRun(engine, run.id).catch(passOver)) ?? run;
  }
  return run;
}
