import { upsertWorkflow } from "../engine/workflows/requests.ts";
import { check } from "../function/validate.ts";
import { attempt, type Issue, refuseAny } from "../rules/issues.ts";
import { isRecord } from "../rules/json.ts";
import { checkInputs } from "../rules/schedule-file/entry.ts";
import { readWorkflow, type WorkflowSpec } from "../rules/workflow.ts";
import type { Request } from "./route.ts";
import type { Workflow } from "./shapes.ts";
import { knownFunction } from "./start-run.ts";
import { showWorkflow } from "./views.ts";

/** The workflow that a request's body describes, or a refusal with every fault, those of its input too. */
export async function readWorkflowBody(request: Request, name: unknown): Promise<WorkflowSpec> {
  const { body, caller, functions } = request;
  const fields = isRecord(body) ? body : {};
  const issues: Issue[] = [];
  const asCaller = isRecord(body) && caller.user !== null ? { ...body, user: caller.user } : body;
  const spec = attempt(issues, [], () => readWorkflow(name as string, asCaller, functions));
  const checkInput = async (functionName: string, input: unknown): Promise<Issue[]> =>
    (await check((await request.define(functionName)).options.input, input)).issues ?? [];
  await checkInputs(issues, fields, [], { functions, checkInput });
  refuseAny(issues);
  return spec as WorkflowSpec;
}

export async function saveWorkflowBody(request: Request, name: unknown): Promise<Workflow> {
  const { functionName, paused } = Object(request.body);
  if (typeof functionName === "string") knownFunction(request, functionName);
  const spec = await readWorkflowBody(request, name);
  // Code that registers its workflows as it starts must not undo a pause.
  return showWorkflow(request.engine, await upsertWorkflow(request.engine, spec, paused ?? undefined));
}
