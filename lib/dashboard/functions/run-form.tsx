import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { useLocation } from "preact-iso/router";
import type { FunctionInfo, Run } from "../../api/shapes.ts";
import type { Fault } from "../../rules/refusal.ts";
import { useAction } from "../data/action.ts";
import { pages } from "../data/address.ts";
import { ApiError, post, route, send } from "../data/api.ts";
import { InputEditor, inputFaults, readInput, startInput, underReqBody } from "../input/input-editor.tsx";
import { Button } from "../parts/button.tsx";
import { Field } from "../parts/fields.tsx";
import { Form } from "../parts/form.tsx";
import { Notice } from "../parts/states.tsx";
import { Value } from "../parts/value.tsx";
import { numberOrText } from "../workflows/form-values.ts";

export function RunForm({
  info: { name, hasRun, inputSchema },
  initial,
}: {
  info: FunctionInfo;
  initial?: unknown;
}): VNode {
  const [input, setInput] = useState(() => startInput(inputSchema, initial));
  const [delay, setDelay] = useState("");
  const [priority, setPriority] = useState("");
  const [reply, setReply] = useState<unknown>();
  const action = useAction();
  const { busy, error } = action;
  const { route: go } = useLocation();
  // If a reply is lost, pressing Run again finds the same run.
  const idempotencyKey = useMemo(() => crypto.randomUUID(), [input, delay, priority]);

  const start = async (): Promise<void> => {
    const unread: Fault[] = [];
    const reqBody = readInput(input, unread);
    setReply(undefined);
    if (unread.length > 0) throw new ApiError(400, "The input cannot be read", hasRun ? underReqBody(unread) : unread);
    const terms = { delay: delay.trim() || undefined, priority: numberOrText(priority) };
    const body = { functionName: name, reqBody, ...terms, idempotencyKey };
    if (hasRun) go(pages.run((await post<Run>("/v1/runs", body)).id));
    else setReply(await (await send("POST", route`/api/${name}`, { body: reqBody })).json());
  };

  const faults = error instanceof ApiError ? error.faults : [];
  const ofInput = hasRun ? inputFaults(faults) : faults;
  const ofDelay = faults.filter(({ path }) => hasRun && path === "delay");
  const ofPriority = faults.filter(({ path }) => hasRun && path === "priority");
  const isPlaced = faults.length > 0 && ofInput.length + ofDelay.length + ofPriority.length === faults.length;
  return (
    <Form action={action} work={start}>
      <div class="stack padded">
        <InputEditor input={input} faults={ofInput} onChange={setInput} />
        {error && <Notice tone="failed">{isPlaced ? "Not started: correct the marked fields." : error.message}</Notice>}
      </div>
      <div class="form-foot">
        {hasRun && (
          <Field
            label="Delay"
            note="optional"
            placeholder="90s, 5m, 2 hours"
            value={delay}
            onChange={setDelay}
            fault={ofDelay[0]?.message}
          />
        )}
        {hasRun && (
          <Field
            label="Priority"
            note="optional"
            placeholder="-100 to 100"
            value={priority}
            onChange={setPriority}
            fault={ofPriority[0]?.message}
          />
        )}
        <Button submit tone="primary" icon="play" needs="run" busy={busy}>
          {hasRun ? "Run" : "Send"}
        </Button>
      </div>
      {reply !== undefined && (
        <section aria-label="Reply" class="reply">
          <Value value={reply} name="reply" />
        </section>
      )}
    </Form>
  );
}
