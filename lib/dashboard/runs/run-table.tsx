import type { ComponentChildren, VNode } from "preact";
import type { Page, Run } from "../../api/shapes.ts";
import { pages } from "../data/address.ts";
import { type Params, withParams } from "../data/api.ts";
import { useQuery } from "../data/query.ts";
import { isOpen } from "../data/statuses.ts";
import { formatCount } from "../parts/format.ts";
import { Icon } from "../parts/icon.tsx";
import { describeCounts, Meter, readProgress } from "../parts/meter.tsx";
import { Card } from "../parts/page.tsx";
import { Empty, Loaded } from "../parts/states.tsx";
import { PausedTag, StatusLabel } from "../parts/status.tsx";
import { Elapsed, NONE, Relative } from "../parts/time.tsx";
import { AWAITED } from "../run/waits-for.tsx";
import { nameOf, shortId } from "./names.ts";

function Origin({ run }: { run: Run }): VNode {
  if (run.parentId) {
    return (
      <a class="origin" href={pages.run(run.parentId)} title="Open the parent run">
        <Icon name="child" />
        <span>{run.callName ?? "parent"}</span>
      </a>
    );
  }
  if (run.event) {
    return (
      <span class="origin" title="Started by this event">
        <Icon name="bolt" />
        <span>{run.event.name}</span>
      </span>
    );
  }
  if (!run.workflowName) return <span class="faint">Direct</span>;
  return (
    <a class="origin" href={pages.workflow(run.workflowName)}>
      <Icon name="workflows" />
      <span>{run.workflowName}</span>
    </a>
  );
}

export function ChildTally({ run: { children } }: { run: Run }): VNode {
  const { total, ...ended } = children;
  return (
    <span class="metered">
      <Meter label={`Children: ${describeCounts(ended) || "none has ended"}`} total={total} parts={ended} />{" "}
      {formatCount(ended.succeeded)} of {formatCount(total)}
    </span>
  );
}

export function Tags({ run }: { run: Run }): VNode {
  return (
    <span class="tags">
      {run.tags.map((tag) => (
        <a key={tag} class="tag" href={pages.runs({ tag })} title={`All runs tagged ${tag}`}>
          {tag}
        </a>
      ))}
    </span>
  );
}

/** The one thing most worth knowing about a run. */
function Gist({ run }: { run: Run }): ComponentChildren {
  const progress = isOpen(run) && readProgress(run.progress);

  if (run.paused) return <PausedTag />;
  if (run.undo === "failed") return <span class="fault">Its undo failed</span>;
  if (run.undo === "running") return <span class="muted">Its steps are being undone</span>;
  if (run.waitsFor) return <span class="muted">Waits for {AWAITED[run.waitsFor.reason]}</span>;
  if (run.error) return <span class={run.status === "failed" ? "fault" : "muted"}>{run.error.message}</span>;
  if (progress) {
    return (
      <span class="metered">
        <Meter label="Progress" total={1} parts={{ running: progress.share }} /> {progress.text}
      </span>
    );
  }
  if (run.children.total > 0) return <ChildTally run={run} />;
  if (run.status === "delayed" && run.scheduledFor) {
    return (
      <span class="muted">
        Starts <Relative at={run.scheduledFor} />
      </span>
    );
  }
  return run.attempt > 1 ? <span class="muted">Attempt {run.attempt}</span> : <Tags run={run} />;
}

export function RunTable({ runs, brief }: { runs: Run[]; brief?: boolean }): VNode {
  return (
    <table class="table">
      <thead>
        <tr>
          <th class="col-status">
            <span class="status-word">Status</span>
          </th>
          <th class={brief ? "col-id" : undefined}>Run</th>
          {!brief && <th class="wide col-origin">Started by</th>}
          <th class="wide">Details</th>
          <th class="col-number">Took</th>
          <th class="col-number">Created</th>
        </tr>
      </thead>
      <tbody>
        {runs.map((run) => (
          <tr key={run.id}>
            <td>
              <StatusLabel status={run.status} />
            </td>
            <td>
              <a data-row href={pages.run(run.id)}>
                {!brief && nameOf(run)} <span class={brief ? "mono" : "mono faint wide"}>{shortId(run.id)}</span>
              </a>
            </td>
            {!brief && (
              <td class="wide">
                <Origin run={run} />
              </td>
            )}
            <td class="wide">
              <Gist run={run} />
            </td>
            <td class="col-number">{run.startedAt ? <Elapsed from={run.startedAt} to={run.finishedAt} /> : NONE}</td>
            <td class="col-number">
              <Relative at={run.createdAt} />
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

/** The latest runs of one function or workflow. */
export function RecentRuns({ filter, children }: { filter: Params; children: ComponentChildren }): VNode {
  const query = useQuery<Page<Run>>(withParams("/v1/runs", { ...filter, limit: 12 }), { everyMs: 5000 });
  return (
    <Card title="Latest runs" aside={<a href={pages.runs(filter)}>All runs</a>}>
      <Loaded query={query}>
        {({ items }) =>
          items.length > 0 ? <RunTable runs={items} brief /> : <Empty title="No runs yet">{children}</Empty>
        }
      </Loaded>
    </Card>
  );
}
