import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Run, Step } from "../../api/shapes.ts";
import { isOpen } from "../data/statuses.ts";
import { SendEvent } from "../events/send-dialog.tsx";
import { Relative } from "../parts/time.tsx";
import { ErrorText, Value } from "../parts/value.tsx";
import { Aside, Row } from "./row.tsx";

const KINDS = {
  run: "step",
  sleep: "sleep",
  waitForEvent: "event",
  createCallback: "link",
  waitForCallback: "callback",
  invoke: "invoke",
  map: "map",
  undo: "undo",
};

export function isWait({ type }: Step): boolean {
  return type === "sleep" || type === "waitForEvent" || type === "waitForCallback";
}

/** Any step but one with children. */
export function StepRow({ step, run }: { step: Step; run: Run }): VNode {
  const [unfolded, setUnfolded] = useState(false);
  const { id, type, event, error, result, wakeAt, startedAt, finishedAt } = step;
  const waits = step.status === "waiting" && (type === "undo" ? run.undo === "running" : isOpen(run));
  const timedOut =
    isWait(step) &&
    type !== "sleep" &&
    wakeAt !== null &&
    finishedAt !== null &&
    finishedAt >= wakeAt &&
    result === null;
  const row = {
    name: id,
    // A step that waited when its run ended waits no longer.
    status: step.status === "waiting" && !waits ? ("cancelled" as const) : step.status,
    span: {
      from: startedAt,
      to: finishedAt ?? (waits ? null : run.finishedAt),
      look: isWait(step) ? ("idle" as const) : undefined,
    },
    note: (
      <>
        {event ? `${KINDS[type]} ${event.name}` : KINDS[type]}
        {step.tries > 1 && `, attempt ${step.tries}`}
        {timedOut && ", timed out"}
        {waits && wakeAt && (
          <>
            , {type === "sleep" ? "wakes" : isWait(step) ? "times out" : "is tried again"} <Relative at={wakeAt} />
          </>
        )}
      </>
    ),
  };
  if (waits && event) {
    return (
      <Row {...row}>
        <Aside>
          <SendEvent event={event} />
        </Aside>
      </Row>
    );
  }
  // A key that only reads is not given the link.
  const link = type === "createCallback" && String(Object(result).url);
  if (link && /^https?:/.test(link)) {
    return (
      <Row {...row}>
        <Aside>
          <a href={link} target="_blank" rel="noreferrer">
            Open the link's page
          </a>
        </Aside>
      </Row>
    );
  }
  if (type === "sleep" || (step.status === "waiting" && !error)) return <Row {...row} />;
  return (
    <Row {...row} fold={{ isOpen: unfolded, set: setUnfolded }}>
      <Aside>{error ? <ErrorText error={error} /> : <Value value={result} name="result" />}</Aside>
    </Row>
  );
}
