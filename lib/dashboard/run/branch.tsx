import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { Attempt, CallGroup, Page, Run, Step } from "../../api/shapes.ts";
import { pages } from "../data/address.ts";
import { route, withParams } from "../data/api.ts";
import { useQuery } from "../data/query.ts";
import { isOpen } from "../data/statuses.ts";
import { Pager } from "../parts/pager.tsx";
import { Failure, Loading } from "../parts/states.tsx";
import { ErrorText, Value } from "../parts/value.tsx";
import { attemptRows, type Timed } from "./attempts.tsx";
import { LoopRow, startOf } from "./loop.tsx";
import { revisionOf } from "./pace.ts";
import { Aside, Row, type Span } from "./row.tsx";
import type { Period } from "./scale.ts";
import { isWait, StepRow } from "./steps.tsx";

const STEPS_AT_ONCE = 50;

export function spanOf({ createdAt, startedAt, finishedAt }: Run): Span {
  return { since: createdAt, from: startedAt, to: finishedAt };
}

/** A child run. It opens to its own attempts, steps and calls, and so on down. */
function ChildRow({ run, name, note }: { run: Run; name: string; note: string }): VNode {
  const [unfolded, setUnfolded] = useState(false);
  return (
    <Row
      status={run.status}
      name={name}
      note={run.error?.message ?? note}
      href={pages.run(run.id)}
      span={spanOf(run)}
      fold={{ isOpen: unfolded, set: setUnfolded }}
    >
      <Parts run={run} />
      <Aside>
        <div class="lane-values">
          <figure>
            <figcaption>Input</figcaption>
            <Value value={run.reqBody} name="input" />
          </figure>
          {run.error ? (
            <figure>
              <figcaption>Error</figcaption>
              <ErrorText error={run.error} />
            </figure>
          ) : (
            !isOpen(run) && (
              <figure>
                <figcaption>Result</figcaption>
                <Value value={run.result} name="result" />
              </figure>
            )
          )}
        </div>
      </Aside>
    </Row>
  );
}

function groupRow(parent: Run, group: CallGroup): VNode {
  const key = `${group.type} ${group.name}`;
  if (group.total === 1 && group.first)
    return <ChildRow key={key} run={group.first} name={group.name} note={group.functionName} />;
  return (
    <LoopRow
      key={key}
      parent={parent}
      group={group}
      renderChild={(run, name, note) => <ChildRow key={run.id} run={run} name={name} note={note} />}
    />
  );
}

/** One page of a run's steps, and those that wait now, wherever they are. */
function useSteps(run: Run, cursor: string | undefined) {
  const path = withParams(route`/v1/runs/${run.id}/steps`, { limit: STEPS_AT_ONCE });
  const options = {
    everyMs: run.status === "running" || run.undo === "running" ? 2000 : run.status === "waiting" ? 4000 : undefined,
    revision: `${run.status} ${run.attempt} ${run.undo}`,
  };
  const page = useQuery<Page<Step>>(run.startedAt ? withParams(path, { cursor }) : undefined, options);
  const hasMore = page.data?.cursor && run.status === "waiting";
  const waiting = useQuery<Page<Step>>(hasMore ? withParams(path, { status: "waiting" }) : undefined, options);
  const steps = page.data?.items ?? [];
  return { page, steps, later: waiting.data?.items.filter(({ id }) => !steps.some((step) => step.id === id)) ?? [] };
}

/** When the run did nothing: in a sleep or a wait with no work beside it, or between two attempts. */
function waitsIn(steps: Step[], attempts: Attempt[]): Period[] {
  const periodOf = ({ startedAt, finishedAt }: Step): Period => [
    Date.parse(startedAt),
    finishedAt ? Date.parse(finishedAt) : Number.POSITIVE_INFINITY,
  ];
  const work = steps.filter((step) => !isWait(step)).map(periodOf);
  // The start of the latest attempt is not kept, but its first step is near it.
  const starts = [...attempts, ...steps];
  const backoffs = attempts.flatMap(({ attempt, finishedAt }): Period[] => {
    const next = starts.find((later) => later.attempt > attempt && later.startedAt >= finishedAt);
    return next ? [[Date.parse(finishedAt), Date.parse(next.startedAt)]] : [];
  });
  return [...steps.filter(isWait).map(periodOf), ...backoffs].filter(
    ([from, to]) => !work.some(([start, end]) => start < to && end > from),
  );
}

/** What a run did, in the order in which it began. */
export function Parts({ run, onWaits }: { run: Run; onWaits?(waits: Period[]): void }): VNode {
  const [cursor, setCursor] = useState<string>();
  const { page, steps, later } = useSteps(run, cursor);
  const attempts = useQuery<Page<Attempt>>(
    run.attempt > 1 || (run.error && isOpen(run)) ? route`/ui/api/runs/${run.id}/attempts` : undefined,
    {
      revision: `${run.status} ${run.attempt}`,
    },
  );
  const groups = useQuery<Page<CallGroup>>(run.startedAt ? route`/ui/api/runs/${run.id}/calls` : undefined, {
    everyMs: ({ items }) => (items.some(({ finishedAt }) => !finishedAt) ? 3000 : undefined),
    revision: revisionOf(run),
  });
  const known = groups.data?.items ?? [];
  useLayoutEffect(() => onWaits?.(waitsIn(steps, attempts.data?.items ?? [])), [page.data, attempts.data]);

  const stepRow = (step: Step): Timed => {
    const group = known.find(({ type, name }) => type === "step" && name === step.id);
    return {
      at: step.startedAt,
      row: group ? (
        groupRow(run, group)
      ) : (
        <StepRow key={`${step.type} ${step.id} ${step.startedAt}`} step={step} run={run} />
      ),
    };
  };
  const inOrder = (rows: Timed[]): VNode[] =>
    rows.sort((a, b) => Date.parse(a.at) - Date.parse(b.at)).map(({ row }) => row);
  const calls = known
    .filter(({ type }) => type === "call")
    .map((group) => ({ at: startOf(group, run), row: groupRow(run, group) }));
  const failed = [page, attempts, groups].find(({ data, error }) => error && !data);
  return (
    <>
      {inOrder([...attemptRows(run, attempts.data?.items ?? []), ...steps.map(stepRow)])}
      {(cursor || page.data?.cursor) && (
        <Aside>
          {page.data ? (
            <Pager cursor={cursor} next={page.data.cursor} onChange={setCursor}>
              Steps, {STEPS_AT_ONCE} at a time
            </Pager>
          ) : (
            <Loading rows={1} />
          )}
        </Aside>
      )}
      {inOrder([...later.map(stepRow), ...calls])}
      {failed?.error && (
        <Aside>
          <Failure error={failed.error} retry={failed.reload} />
        </Aside>
      )}
    </>
  );
}
