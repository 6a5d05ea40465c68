import type { VNode } from "preact";
import { useLocation } from "preact-iso/router";
import type { Workflow } from "../../api/shapes.ts";
import { DEFAULT_USER } from "../../rules/catalog.ts";
import { pages } from "../data/address.ts";
import { route } from "../data/api.ts";
import { untilDue, useQuery } from "../data/query.ts";
import { formatCount } from "../parts/format.ts";
import { Card, Facts, Page } from "../parts/page.tsx";
import { Empty, Loaded, Notice } from "../parts/states.tsx";
import { PausedTag } from "../parts/status.tsx";
import { Absolute } from "../parts/time.tsx";
import { ValueCard } from "../parts/value.tsx";
import { RecentRuns } from "../runs/run-table.tsx";
import { Changes, Controls, OWNED_BY_FILE } from "./actions.tsx";
import { AFTER_FAILURE, CATCH_UPS, OVERLAPS } from "./form-values.ts";
import { Occurrences, usePreview } from "./occurrences.tsx";

function Coming({ workflow }: { workflow: Workflow }): VNode {
  const { cron, every, at, timezone, startDate, endDate, limit, count, next, paused } = workflow;
  const query = usePreview(
    next && !paused ? { cron, every, at, timezone, startDate, endDate } : undefined,
    next ?? undefined,
  );
  if (paused) return <Empty title="None while it is paused">Resume it to go on. Paused time is not caught up.</Empty>;
  if (!next) return <Empty title="It has ended">Its timetable, end date or limit leaves no occurrence.</Empty>;
  return (
    <Loaded query={query} rows={5}>
      {(preview) => (
        <Occurrences
          next={preview.next.slice(0, limit === null ? undefined : limit - count)}
          warnings={preview.warnings}
          zone={timezone}
        />
      )}
    </Loaded>
  );
}

function Details({ workflow }: { workflow: Workflow }): VNode {
  const { workflowName, functionName, cron, timezone, startDate, endDate, limit, count, pausedReason, source } =
    workflow;
  const facts = {
    Function: <a href={pages.function(functionName)}>{functionName}</a>,
    Cron: cron && <span class="mono">{cron}</span>,
    "Time zone": timezone,
    "Not before": startDate && <Absolute at={startDate} zone={timezone} />,
    "Not after": endDate && <Absolute at={endDate} zone={timezone} />,
    Fired: formatCount(count) + (limit === null ? "" : ` of ${formatCount(limit)}`),
    "If unfinished": OVERLAPS[workflow.overlap],
    "If missed": CATCH_UPS[workflow.catchUp],
    "After a failure": AFTER_FAILURE[`${workflow.continueOnError}`],
    Priority: workflow.priority !== 0 && String(workflow.priority),
    Retry: workflow.retry && <span class="mono">{JSON.stringify(workflow.retry)}</span>,
    Tags: workflow.tags.join(", "),
    User: workflow.user !== DEFAULT_USER && workflow.user,
  };
  return (
    <>
      {workflow.paused && pausedReason && <Notice tone="waiting">Paused: {pausedReason}</Notice>}
      {source === "file" && <Notice icon="lock">{OWNED_BY_FILE}. You can still run and pause it.</Notice>}
      <Facts facts={facts} />
      <div class="split">
        <RecentRuns filter={{ workflowName, functionName }}>Wait for the next occurrence, or press Run now.</RecentRuns>
        <div class="stack">
          <Card title="Next occurrences">
            <Coming workflow={workflow} />
          </Card>
          <ValueCard title="Input" value={workflow.reqBody} />
          {workflow.calls !== null && <ValueCard title="Calls" value={workflow.calls} />}
        </div>
      </div>
    </>
  );
}

export function WorkflowPage({ name }: { name: string }): VNode {
  const query = useQuery<Workflow>(route`/v1/workflows/${name}`, { everyMs: ({ next }) => untilDue(next) });
  const { route: go } = useLocation();
  const workflow = query.data;
  const actions = workflow && (
    <>
      <Controls workflow={workflow} />
      <Changes workflow={workflow} onRemoved={() => go(pages.workflows, true)} />
    </>
  );
  return (
    <Page
      title={name}
      trail={[{ href: pages.workflows, label: "Workflows" }]}
      badges={workflow?.paused && <PausedTag />}
      subtitle={[workflow?.schedule, workflow?.description].filter(Boolean).join(" · ")}
      actions={actions}
    >
      <Loaded query={query} rows={8}>
        {(loaded) => <Details workflow={loaded} />}
      </Loaded>
    </Page>
  );
}
