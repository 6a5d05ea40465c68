import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Run } from "../../api/shapes.ts";
import { DEFAULT_USER } from "../../rules/catalog.ts";
import { pages } from "../data/address.ts";
import { post, route } from "../data/api.ts";
import { useQuery } from "../data/query.ts";
import { isOpen, RETRYABLE } from "../data/statuses.ts";
import { ActionButton, Button, CopyButton } from "../parts/button.tsx";
import { Dialog } from "../parts/dialog.tsx";
import { formatCount } from "../parts/format.ts";
import { Meter, readProgress } from "../parts/meter.tsx";
import { Card, Facts, Page } from "../parts/page.tsx";
import { Loaded, Notice } from "../parts/states.tsx";
import { StatusLabel } from "../parts/status.tsx";
import { Absolute, Elapsed, Relative } from "../parts/time.tsx";
import { ErrorText, ValueCard } from "../parts/value.tsx";
import { isBulk, nameOf, shortId } from "../runs/names.ts";
import { ChildTally, Tags } from "../runs/run-table.tsx";
import { Files } from "./files.tsx";
import { Logs } from "./logs.tsx";
import { paceOf } from "./pace.ts";
import { Stream } from "./stream.tsx";
import { Timeline } from "./timeline.tsx";
import { WaitsFor } from "./waits-for.tsx";

const UNDO_NOTICES = {
  running: { tone: "waiting", text: "Its steps are being undone, newest first. A retry waits for that." },
  succeeded: { tone: undefined, text: "Its steps were undone. A retry runs them again." },
  failed: { tone: "failed", text: "Not all of its steps could be undone. The log says which." },
} as const;

function Actions({ run }: { run: Run }): VNode {
  const [asking, setAsking] = useState(false);
  const cancel = {
    label: "Cancel the run",
    tone: "danger",
    work: () => post(route`/v1/runs/${run.id}/cancel`),
  } as const;
  return (
    <>
      {!isBulk(run) && (
        <Button icon="play" needs="run" href={pages.function(run.functionName, run.id)}>
          Run again…
        </Button>
      )}
      {RETRYABLE.includes(run.status) && (
        <ActionButton tone="primary" icon="retry" needs="run" work={() => post(route`/v1/runs/${run.id}/retry`)}>
          Retry
        </ActionButton>
      )}
      {isOpen(run) && (
        <ActionButton
          icon={run.paused ? "play" : "pause"}
          needs="run"
          work={() => post(route`/v1/runs/${run.id}/${run.paused ? "resume" : "pause"}`)}
        >
          {run.paused ? "Resume" : "Pause"}
        </ActionButton>
      )}
      {isOpen(run) && (
        <Button icon="cancelled" needs="run" onClick={() => setAsking(true)}>
          Cancel
        </Button>
      )}
      {asking && (
        <Dialog title="Cancel this run?" confirm={cancel} onClose={() => setAsking(false)}>
          <p>
            Its unfinished children are cancelled with it, and steps that have an undo are undone. A retry later keeps
            the other steps and calls that had succeeded.
          </p>
        </Dialog>
      )}
    </>
  );
}

function Progress({ run }: { run: Run }): VNode {
  const bar = readProgress(run.progress);
  if (!bar)
    return <span class="mono">{typeof run.progress === "string" ? run.progress : JSON.stringify(run.progress)}</span>;
  return (
    <span class="metered">
      <Meter label={`Progress: ${bar.text}`} total={1} parts={{ [isOpen(run) ? "running" : run.status]: bar.share }} />{" "}
      {bar.text}
    </span>
  );
}

function Details({ run }: { run: Run }): VNode {
  const { functionName, workflowName, parentId, callName, status, error, result } = run;
  const facts = {
    Function: !isBulk(run) && <a href={pages.function(functionName)}>{functionName}</a>,
    Workflow: workflowName && <a href={pages.workflow(workflowName)}>{workflowName}</a>,
    Event: run.event && [run.event.name, run.event.key].filter(Boolean).join(" · "),
    Parent: parentId && (
      <a href={pages.run(parentId)}>
        <span class="mono">{shortId(parentId)}</span> · {callName}
      </a>
    ),
    "Scheduled for": run.scheduledFor && <Absolute at={run.scheduledFor} />,
    Created: (
      <>
        <span class="wide">
          <Absolute at={run.createdAt} /> ·{" "}
        </span>
        <Relative at={run.createdAt} />
      </>
    ),
    [isOpen(run) ? "So far" : "Took"]: run.startedAt && <Elapsed from={run.startedAt} to={run.finishedAt} />,
    Attempts: run.attempt > 0 && formatCount(run.attempt),
    Children: run.children.total > 1 && <ChildTally run={run} />,
    Priority: run.priority !== 0 && String(run.priority),
    User: run.user !== DEFAULT_USER && run.user,
    Tags: run.tags.length > 0 && <Tags run={run} />,
    Progress: run.progress !== null && run.progress !== undefined && <Progress run={run} />,
  };
  return (
    <>
      <Facts facts={facts} />
      {run.waitsFor && (
        <Notice tone="waiting">
          <WaitsFor wait={run.waitsFor} />
        </Notice>
      )}
      {run.paused && <Notice tone="waiting">This run is paused: it starts no further step, attempt or child.</Notice>}
      {run.undo && <Notice tone={UNDO_NOTICES[run.undo].tone}>{UNDO_NOTICES[run.undo].text}</Notice>}
      {error && (
        <Notice tone={status === "failed" ? "failed" : isOpen(run) ? "waiting" : undefined}>
          {isOpen(run) && <p>An earlier attempt failed:</p>}
          <ErrorText error={error} />
        </Notice>
      )}
      <Card>
        <Timeline run={run} />
      </Card>
      <div class="split">
        <div class="stack">
          <Stream run={run} />
          <Logs run={run} />
          <Files run={run} />
        </div>
        <div class="stack">
          <ValueCard title="Input" value={run.reqBody} />
          {(status === "succeeded" || result !== null) && <ValueCard title="Result" value={result} />}
        </div>
      </div>
    </>
  );
}

export function RunPage({ id }: { id: string }): VNode {
  const query = useQuery<Run>(route`/v1/runs/${id}`, { everyMs: paceOf });
  const run = query.data;
  const subtitle = (
    <span class="metered">
      <span class="mono">{id}</span>
      <CopyButton label="Copy the id" text={() => id} />
    </span>
  );
  return (
    <Page
      title={run ? nameOf(run) : "Run"}
      trail={[{ href: pages.runs(), label: "Runs" }]}
      badges={run && <StatusLabel status={run.status} pill />}
      subtitle={subtitle}
      actions={run && <Actions run={run} />}
    >
      <Loaded query={query} rows={8}>
        {(loaded) => <Details run={loaded} />}
      </Loaded>
    </Page>
  );
}
