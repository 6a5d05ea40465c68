import middy from "@middy/core";
import type { Context } from "aws-lambda";
import { createApi } from "../api/api.ts";
import { type HttpEvent, type HttpResult, jsonAnswer } from "../api/http.ts";
import { lazily } from "../aws/connect.ts";
import { withTimeLeft } from "../aws/patience.ts";
import type { FunctionDefinition } from "../function/define.ts";
import { loadDefinition } from "../function/module.ts";
import type { FunctionSummary } from "../rules/catalog.ts";
import { Refusal } from "../rules/refusal.ts";
import { type Apart, ChecksApart } from "./checks/apart.ts";
import { lambdaEngine } from "./runtime.ts";
import { loadSecretVariables } from "./secret-variables.ts";

export interface ApiProject {
  functions: FunctionSummary[];
  /** A function's module, imported only when it is called. */
  load(name: string): Promise<Record<string, unknown>>;
  apart?: Apart;
  dashboardDir: string;
}

export function createApiHandler({
  functions,
  load,
  apart,
  dashboardDir,
}: ApiProject): (event: HttpEvent, context: Context) => Promise<HttpResult> {
  const engine = lambdaEngine();
  // Not at the start: most routes load no function, and must answer while a secret is missing.
  const secretsLoaded = lazily(() => loadSecretVariables(engine));
  const checks = apart && new ChecksApart(apart, functions, engine.log);
  const define = async (name: string, purpose?: { toAnswer: boolean }): Promise<FunctionDefinition> => {
    await secretsLoaded().catch((error: Error) => {
      engine.log.error("The secret variables could not be read", { error });
      throw new Refusal(503, `The function "${name}" cannot be loaded without its secret variables. ${error.message}`);
    });
    if (purpose?.toAnswer) checks?.letIn(name);
    return checks?.define(name) ?? loadDefinition(await load(name));
  };
  const api = createApi({ engine, functions, define, dashboardDir });
  // The gateway's own answer to a timeout would not have Cog's shape.
  const timeoutEarlyResponse = (): HttpResult =>
    jsonAnswer({
      code: 503,
      message: "The request took too long. It is safe to repeat with an idempotency key",
      data: null,
    }).result;
  return middy<HttpEvent, HttpResult>({ timeoutEarlyInMillis: 500, timeoutEarlyResponse }).handler((event, context) =>
    withTimeLeft(
      () => context.getRemainingTimeInMillis(),
      () => api(event),
    ),
  );
}
