import type { VNode } from "preact";
import type { FunctionInfo, Run } from "../../api/shapes.ts";
import { pages, useParams } from "../data/address.ts";
import { route } from "../data/api.ts";
import { linkIn } from "../data/download.ts";
import { useFunctionFigures } from "../data/functions.ts";
import { useQuery } from "../data/query.ts";
import { Button, CopyButton } from "../parts/button.tsx";
import { formatCount, formatDuration } from "../parts/format.ts";
import { describeCounts } from "../parts/meter.tsx";
import { Card, Facts, Page } from "../parts/page.tsx";
import { Empty, Loaded, Notice } from "../parts/states.tsx";
import { PausedTag } from "../parts/status.tsx";
import { NONE, Relative } from "../parts/time.tsx";
import { RecentRuns } from "../runs/run-table.tsx";
import { Lines } from "./lines.tsx";
import { PauseFunction } from "./pause-button.tsx";
import { RunForm } from "./run-form.tsx";
import { Triggers } from "./triggers.tsx";

/** The form, filled in with the input of the run that the address names. */
function FilledForm({ info }: { info: FunctionInfo }): VNode {
  const [{ inputOf }] = useParams();
  const earlier = useQuery<Run>(inputOf ? route`/v1/runs/${inputOf}` : undefined);
  if (!inputOf) return <RunForm info={info} />;
  return (
    <Loaded query={earlier}>
      {({ id, reqBody }) => (
        <>
          {linkIn(reqBody) && <Notice>That run's input is too large to copy into this form.</Notice>}
          <RunForm key={id} info={info} initial={linkIn(reqBody) ? undefined : reqBody} />
        </>
      )}
    </Loaded>
  );
}

function Details({ info }: { info: FunctionInfo }): VNode {
  const { name, hasRun, backlog, counts, meanMs, p95Ms, next, webhookUrl } = info;
  const facts = {
    Queued: formatCount(backlog),
    "Latest runs": describeCounts(counts) || NONE,
    "Mean time": meanMs === null ? NONE : formatDuration(meanMs),
    "95th percentile": p95Ms === null ? NONE : formatDuration(p95Ms),
    "Next occurrence": <Relative at={next} />,
  };
  return (
    <>
      {hasRun && <Facts facts={facts} />}
      {hasRun && <Lines name={name} />}
      <Triggers info={info} />
      {webhookUrl && (
        <Card
          title={info.public ? "Public URL" : "Webhook URL"}
          aside={<CopyButton label="Copy the URL" text={() => webhookUrl} />}
        >
          <pre class="code">{webhookUrl}</pre>
        </Card>
      )}
      <div class="halves">
        <Card title={hasRun ? "Start a run" : "Call the endpoint"}>
          <FilledForm info={info} />
        </Card>
        {hasRun && (
          <RecentRuns filter={{ functionName: name }}>
            Start one with the form, or with <code>cog run {name}</code>.
          </RecentRuns>
        )}
      </div>
    </>
  );
}

export function FunctionPage({ name }: { name: string }): VNode {
  const query = useFunctionFigures();
  const info = query.data?.find((candidate) => candidate.name === name);
  const actions = info?.hasRun && (
    <>
      {info.schedulable && (
        <Button icon="workflows" needs="run" href={pages.newWorkflow(name)}>
          Schedule
        </Button>
      )}
      <PauseFunction info={info} />
    </>
  );
  return (
    <Page
      title={name}
      trail={[{ href: pages.functions, label: "Functions" }]}
      badges={info?.paused && <PausedTag />}
      subtitle={info?.description}
      actions={actions}
    >
      {info?.paused && <Notice tone="waiting">Paused: new runs are accepted, and wait until it is resumed.</Notice>}
      <Loaded query={query} rows={6}>
        {() =>
          info ? (
            <Details info={info} />
          ) : (
            <Empty title="No such function">
              It may have been renamed or removed. See <a href={pages.runs({ functionName: name })}>its runs</a>, or{" "}
              <a href={pages.functions}>all functions</a>.
            </Empty>
          )
        }
      </Loaded>
    </Page>
  );
}
