import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Page as ListPage, Run, Status } from "../../api/shapes.ts";
import { pages, useParams } from "../data/address.ts";
import { withParams } from "../data/api.ts";
import { useFunctions } from "../data/functions.ts";
import { useQuery } from "../data/query.ts";
import { useSession } from "../data/session.ts";
import { OPEN, RETRYABLE, STATUSES } from "../data/statuses.ts";
import { Button } from "../parts/button.tsx";
import { Choice } from "../parts/fields.tsx";
import { capitalize, plural } from "../parts/format.ts";
import { Card, Page } from "../parts/page.tsx";
import { getPage, Pager } from "../parts/pager.tsx";
import { Empty, Loaded } from "../parts/states.tsx";
import { type BulkAction, BulkDialog } from "./bulk-dialog.tsx";
import { RunTable } from "./run-table.tsx";

const STATUS_CHOICES = [["", "All"] as const, ...STATUSES.map((status) => [status, capitalize(status)] as const)];

/** Applies on Enter or on leaving, not with each letter: names must match whole. */
function NameFilter({
  label,
  value = "",
  first,
  onChange,
}: {
  label: string;
  value?: string;
  first?: boolean;
  onChange(value: string): void;
}): VNode {
  const [text, setText] = useState(value);
  useEffect(() => setText(value), [value]);
  return (
    <input
      data-search={first}
      aria-label={label}
      placeholder={label}
      value={text}
      onInput={(event) => setText(event.currentTarget.value)}
      onChange={(event) => onChange(event.currentTarget.value)}
    />
  );
}

/** The address holds an instant, so that a shared link means the same in any zone. The field shows the reader's time. */
function TimeFilter({
  label,
  value = "",
  onChange,
}: {
  label: string;
  value?: string;
  onChange(value: string): void;
}): VNode {
  const at = new Date(value);
  const local = new Date(at.getTime() - at.getTimezoneOffset() * 60_000).toJSON()?.slice(0, 16) ?? "";
  return (
    <label class="time-filter">
      {label}
      <input
        type="datetime-local"
        min="1971-01-01T00:00"
        max="9999-01-01T00:00"
        value={local}
        onChange={({ currentTarget: { value: typed, validity } }) => {
          // A year passes through 0002 and 0020 while it is typed.
          if (validity.valid) onChange(typed && new Date(typed).toISOString());
        }}
      />
    </label>
  );
}

export function RunsPage(): VNode {
  const [params, change] = useParams();
  const [status, functionName, workflowName, user, tag, from, to, cursor] = [
    "status",
    "functionName",
    "workflowName",
    "user",
    "tag",
    "from",
    "to",
    "cursor",
  ].map((name) => params[name] || undefined);
  const filter = { status: status as Status | undefined, functionName, workflowName, user, tag };
  const [bulk, setBulk] = useState<BulkAction>();
  const session = useSession();
  const names = new Set([
    ...(useFunctions().data ?? []).filter(({ hasRun }) => hasRun).map(({ name }) => name),
    ...(functionName ? [functionName] : []),
  ]);
  const path = withParams("/v1/runs", { ...filter, from, to });
  const query = useQuery<ListPage<Run>>(withParams(path, { cursor }), {
    everyMs: cursor ? undefined : 5000,
    load: () => getPage(path, cursor),
  });

  const narrow = (name: string) => (value: string) => change({ [name]: value, cursor: undefined });
  const isFiltered = Boolean(status ?? functionName ?? workflowName ?? user ?? tag ?? from ?? to);
  const blocked = (statuses: readonly Status[], verb: string): string | false => {
    if (/[*?]/.test(`${functionName}${workflowName}`))
      return "A bulk change would read * and ? as wildcards, and reach more than this list. Use the cog command";
    if (from) return "A bulk change takes no From, and would reach more than this list. Clear that filter";
    return (
      filter.status !== undefined && !statuses.includes(filter.status) && `A run that is ${status} cannot be ${verb}`
    );
  };
  const actions = (
    <>
      <Button icon="retry" needs="admin" blocked={blocked(RETRYABLE, "retried")} onClick={() => setBulk("retry")}>
        Retry matching…
      </Button>
      <Button icon="cancelled" needs="admin" blocked={blocked(OPEN, "cancelled")} onClick={() => setBulk("cancel")}>
        Cancel matching…
      </Button>
    </>
  );
  const nothing = (more: boolean): VNode => {
    if (more) return <Empty title="Nothing found so far">Older runs are not searched yet: press Next.</Empty>;
    return isFiltered || cursor ? (
      <Empty title="No run matches">
        Names and tags must match whole. <a href={pages.runs()}>Show all runs</a>
      </Empty>
    ) : (
      <Empty title="No runs yet">
        <a href={pages.functions}>Run a function</a>, or <a href={pages.newWorkflow()}>schedule a workflow</a>.
      </Empty>
    );
  };

  return (
    <Page title="Runs" actions={actions}>
      <search class="filters">
        <Choice label="Status" value={status ?? ""} options={STATUS_CHOICES} onChange={narrow("status")} />
        <select
          aria-label="Function"
          value={functionName ?? ""}
          onChange={(event) => narrow("functionName")(event.currentTarget.value)}
        >
          <option value="">Function</option>
          {[...names].map((name) => (
            <option key={name} value={name}>
              {name}
            </option>
          ))}
        </select>
        <NameFilter first label="Workflow" value={workflowName} onChange={narrow("workflowName")} />
        {session.user === null && <NameFilter label="User" value={user} onChange={narrow("user")} />}
        <NameFilter label="Tag" value={tag} onChange={narrow("tag")} />
        <TimeFilter label="From" value={from} onChange={narrow("from")} />
        <TimeFilter label="To" value={to} onChange={narrow("to")} />
        {isFiltered && <Button tone="quiet" icon="close" label="Clear the filters" href={pages.runs()} />}
      </search>
      <Card>
        <Loaded query={query} rows={8}>
          {({ items, cursor: next }) => (
            <>
              {items.length > 0 ? <RunTable runs={items} /> : nothing(next !== null)}
              <Pager
                cursor={cursor}
                next={next}
                onChange={(page) => {
                  change({ cursor: page });
                  scrollTo(0, 0);
                }}
              >
                {plural(items.length, "run")}, newest first
              </Pager>
            </>
          )}
        </Loaded>
      </Card>
      {bulk && <BulkDialog action={bulk} filter={{ ...filter, olderThan: to }} onClose={() => setBulk(undefined)} />}
    </Page>
  );
}
