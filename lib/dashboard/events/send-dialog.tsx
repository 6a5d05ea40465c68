import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Step } from "../../api/shapes.ts";
import type { Fault } from "../../rules/refusal.ts";
import { post } from "../data/api.ts";
import { parseJson } from "../input/schema-fields.ts";
import { Button } from "../parts/button.tsx";
import { Dialog } from "../parts/dialog.tsx";
import { Field } from "../parts/fields.tsx";
import { Facts } from "../parts/page.tsx";
import { announce } from "../parts/toasts.tsx";

/** With `event`, the one that a step waits for. */
export function SendEvent({ event }: { event?: NonNullable<Step["event"]> }): VNode {
  const [asking, setAsking] = useState(false);
  const [typedName, setName] = useState("");
  const [typedKey, setKey] = useState("");
  const [text, setText] = useState("{}");
  const { name, key } = event ?? { name: typedName.trim(), key: typedKey || null };
  const work = async (): Promise<void> => {
    if (!name) throw new Error("An event needs a name");
    const faults: Fault[] = [];
    const data = parseJson(text.trim() || "{}", "data", faults);
    if (faults[0]) throw new Error(faults[0].message);
    await post("/v1/events", { name, key: key ?? undefined, data });
    announce({ text: `Sent ${name}` });
  };
  return (
    <>
      <Button tone={event ? undefined : "primary"} icon="send" needs="run" onClick={() => setAsking(true)}>
        {event ? "Send the event…" : "Send an event…"}
      </Button>
      {asking && (
        <Dialog title="Send an event" confirm={{ label: "Send", work }} onClose={() => setAsking(false)}>
          {event ? (
            <Facts facts={{ Name: name, Key: key }} />
          ) : (
            <>
              <Field label="Name" mono placeholder="order.paid" value={typedName} onChange={setName} />
              <Field label="Key" note="optional" mono value={typedKey} onChange={setKey} />
            </>
          )}
          <Field
            label="Data"
            note="JSON"
            mono
            rows={5}
            value={text}
            onChange={setText}
            hint="It starts every function that names this event, and reaches every run that waits for it."
          />
        </Dialog>
      )}
    </>
  );
}
