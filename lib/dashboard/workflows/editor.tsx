import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useLocation } from "preact-iso/router";
import type { Workflow } from "../../api/shapes.ts";
import type { Fault } from "../../rules/refusal.ts";
import { useAction } from "../data/action.ts";
import { pages } from "../data/address.ts";
import { ApiError, get, request, route } from "../data/api.ts";
import type { FunctionOutline } from "../data/functions.ts";
import { type Input, InputEditor, inputFaults, readInput, startInput, underReqBody } from "../input/input-editor.tsx";
import { parseJson } from "../input/schema-fields.ts";
import { Button } from "../parts/button.tsx";
import { Choice, Field, type FieldProps } from "../parts/fields.tsx";
import { Form } from "../parts/form.tsx";
import { Card } from "../parts/page.tsx";
import { Notice } from "../parts/states.tsx";
import { announce } from "../parts/toasts.tsx";
import {
  AFTER_FAILURE,
  CATCH_UPS,
  type FormValues,
  numberOrText,
  OVERLAPS,
  timingOf,
  valuesOf,
} from "./form-values.ts";
import { Preview } from "./preview.tsx";

const KINDS = [
  ["cron", "Cron"],
  ["every", "Interval"],
  ["at", "Once"],
] as const;

const TIMETABLE_FIELDS = {
  cron: {
    label: "Cron expression",
    mono: true,
    hint: "Minute, hour, day, month, weekday. Or @daily.",
  },
  every: { label: "Every", hint: "Like 30s, 15m, 2 hours or 1d." },
  at: { label: "At", type: "datetime-local" },
} as const;

const ZONES = ["UTC", ...Intl.supportedValuesOf("timeZone")];
const CALLS_EXAMPLE = '{ "mail": { "functionName": "sendMail", "reqBody": { "to": "[$readers]" } } }';

async function findWorkflow(name: string): Promise<Workflow | undefined> {
  return get<Workflow>(route`/v1/workflows/${name}`).catch((error: ApiError) =>
    error.code === 404 ? undefined : Promise.reject(error),
  );
}

async function save(values: FormValues, input: Input, saved: Workflow | undefined): Promise<Workflow> {
  const name = saved?.workflowName ?? values.workflowName.trim();
  const ofInput: Fault[] = [];
  const reqBody = readInput(input, ofInput);
  const faults = underReqBody(ofInput);
  const [calls, retry, tags] = (["calls", "retry", "tags"] as const).map((field) =>
    parseJson(values[field].trim() || "null", field, faults),
  );
  // These names would never reach the API as names.
  if (/^\.{0,2}$|[/\\%?#]/.test(name))
    faults.push({ path: "workflowName", message: "Give it a name, without / \\ % ? or #" });
  if (faults.length > 0) throw new ApiError(400, faults.map(({ message }) => message).join("; "), faults);

  // PUT would replace a workflow of this name without a word.
  const taken = "A workflow has this name already";
  if (!saved && (await findWorkflow(name))) throw new ApiError(409, taken, [{ path: "workflowName", message: taken }]);
  const body = {
    ...timingOf(values, saved),
    functionName: values.functionName,
    reqBody,
    calls,
    retry,
    tags,
    priority: numberOrText(values.priority),
    limit: numberOrText(values.limit),
    overlap: values.overlap,
    catchUp: values.catchUp,
    continueOnError: values.continueOnError === "true",
    description: values.description.trim() || undefined,
    user: saved?.user,
  };
  return request("PUT", route`/v1/workflows/${name}`, { body });
}

interface EditorProps {
  functions: FunctionOutline[];
  functionName: string;
  saved?: Workflow;
}

export function Editor({ functions, functionName, saved }: EditorProps): VNode {
  const schemaOf = (name: string): unknown => functions.find((info) => info.name === name)?.inputSchema;
  const [values, setValues] = useState(() => valuesOf(saved ?? { functionName }));
  // One for each function that was chosen, so that a look at another loses nothing.
  const [inputs, setInputs] = useState(
    () => new Map([[functionName, startInput(schemaOf(functionName), saved?.reqBody)]]),
  );
  const input = inputs.get(values.functionName) ?? startInput(schemaOf(values.functionName));
  const action = useAction();
  const { busy, error } = action;
  const { route: go } = useLocation();
  const faults = error instanceof ApiError ? error.faults : [];

  const bind = (name: Exclude<keyof FormValues, "kind">): Pick<FieldProps, "value" | "onChange" | "fault"> => ({
    value: values[name],
    onChange: (text) => setValues((current) => ({ ...current, [name]: text })),
    fault:
      faults
        .filter(({ path }) => path.split(/[.[]/)[0] === name)
        .map(({ path, message }) => (path === name ? message : `${path}: ${message}`))
        .join("\n") || undefined,
  });
  const work = async (): Promise<void> => {
    const { workflowName } = await save(values, input, saved);
    announce({ text: `Saved ${workflowName}` });
    go(pages.workflow(workflowName));
  };
  const names = new Set([...functions.map(({ name }) => name), functionName]);

  return (
    <Form class="editor" action={action} work={work}>
      <Card title="Name and timetable">
        <div class="stack padded">
          <div class="pair">
            <Field label="Name" readOnly={Boolean(saved)} {...bind("workflowName")} />
            <Field label="Description" note="optional" {...bind("description")} />
          </div>
          <Choice
            label="Kind of timetable"
            value={values.kind}
            options={KINDS}
            onChange={(kind) => setValues({ ...values, kind })}
          />
          <div class="pair">
            <Field key={values.kind} {...TIMETABLE_FIELDS[values.kind]} {...bind(values.kind)} />
            <Field label="Time zone" suggestions={ZONES} placeholder="UTC" {...bind("timezone")} />
          </div>
        </div>
      </Card>
      <aside>
        <Preview timing={timingOf(values, saved)} />
      </aside>
      <Card title="What it runs">
        <div class="stack padded">
          <Field label="Function" options={[...names].map((name) => [name, name])} {...bind("functionName")} />
          <InputEditor
            input={input}
            faults={inputFaults(faults)}
            onChange={(next) => setInputs(new Map(inputs).set(values.functionName, next))}
          />
          <Field
            label="Calls"
            note="JSON · optional"
            mono
            rows={2}
            placeholder={CALLS_EXAMPLE}
            hint="Functions to run afterwards, with parts of its result."
            {...bind("calls")}
          />
        </div>
      </Card>
      <Card title="Rules">
        <div class="pair padded">
          <Field label="If the last run is unfinished" options={Object.entries(OVERLAPS)} {...bind("overlap")} />
          <Field label="Missed occurrences" options={Object.entries(CATCH_UPS)} {...bind("catchUp")} />
          <Field label="After a failed run" options={Object.entries(AFTER_FAILURE)} {...bind("continueOnError")} />
          <Field label="Most runs" note="optional" placeholder="No limit" {...bind("limit")} />
          <Field label="Not before" note="optional" type="datetime-local" {...bind("startDate")} />
          <Field label="Not after" note="optional" type="datetime-local" {...bind("endDate")} />
          <Field label="Priority" note="optional" placeholder="0, from -100 to 100" {...bind("priority")} />
          <Field label="Tags" note="optional" mono placeholder='["team:billing"]' {...bind("tags")} />
          <Field label="Retry" note="optional" mono placeholder='{ "attempts": 5 }' {...bind("retry")} />
        </div>
      </Card>
      {error && <Notice tone="failed">Not saved. {error.message}</Notice>}
      <div class="row">
        <Button submit tone="primary" needs="run" busy={busy}>
          {saved ? "Save changes" : "Create workflow"}
        </Button>
        <Button href={saved ? pages.workflow(saved.workflowName) : pages.workflows}>Cancel</Button>
      </div>
    </Form>
  );
}
