import type { VNode } from "preact";
import type { Run, Status } from "../../api/shapes.ts";
import { pages } from "../data/address.ts";
import { get, post, route } from "../data/api.ts";
import { useQuery } from "../data/query.ts";
import { isOpen } from "../data/statuses.ts";
import { Dialog } from "../parts/dialog.tsx";
import { capitalize, plural } from "../parts/format.ts";
import { Facts } from "../parts/page.tsx";
import { Loaded } from "../parts/states.tsx";
import { Absolute } from "../parts/time.tsx";
import { announce } from "../parts/toasts.tsx";

export type BulkAction = "retry" | "cancel";

interface BulkProps {
  action: BulkAction;
  filter: {
    status?: Status;
    functionName?: string;
    workflowName?: string;
    user?: string;
    tag?: string;
    olderThan?: string;
  };
  onClose(): void;
}

const WORDS = {
  retry: {
    done: "retried",
    effect: "Each keeps its id, and the steps and calls that had succeeded and were not undone.",
  },
  cancel: {
    done: "cancelled",
    effect: "Their children are cancelled with them, and steps that have an undo are undone.",
  },
};

function outcomeOf(run: Run): { matched: number; changed: number } {
  if (run.status !== "succeeded") throw new Error(run.error?.message ?? `The job was ${run.status}`);
  return run.result as { matched: number; changed: number };
}

export function BulkDialog({ action, filter, onClose }: BulkProps): VNode {
  const status = filter.status ?? (action === "retry" ? "failed" : undefined);
  const body = { ...filter, status };
  const count = useQuery<Run>(`/v1/bulk/${action}?wait=20`, {
    // The count is a run too: start it once, then follow it.
    load: async (path, known) => {
      const run = await (known
        ? get<Run>(route`/v1/runs/${known.id}?wait=20`)
        : post<Run>(path, { ...body, dryRun: true }));
      if (!isOpen(run)) outcomeOf(run);
      return run;
    },
    everyMs: (run) => (isOpen(run) ? 500 : undefined),
  });
  const matched = count.data?.status === "succeeded" ? outcomeOf(count.data).matched : undefined;

  const work = async (): Promise<void> => {
    // The limit holds it to the number that was agreed to, whatever has arrived since.
    const run = await post<Run>(`/v1/bulk/${action}?wait=5`, { ...body, limit: matched });
    if (isOpen(run))
      announce({ text: "It goes on in the background", link: { href: pages.run(run.id), label: "Watch" } });
    else announce({ text: `${plural(outcomeOf(run).changed, "run")} ${WORDS[action].done}` });
  };
  const confirm = {
    label: `${capitalize(action)} ${matched ? plural(matched, "run") : "runs"}`,
    tone: action === "cancel" ? ("danger" as const) : undefined,
    blocked: !matched && (matched === 0 ? "No run matches" : "Wait for the count"),
    work,
  };
  return (
    <Dialog title={`${capitalize(action)} all matching runs?`} confirm={confirm} onClose={onClose}>
      <Facts
        facts={{
          Status: capitalize(status ?? "unfinished"),
          Function: filter.functionName ?? "Any",
          Workflow: filter.workflowName ?? "Any",
          User: filter.user,
          Tag: filter.tag,
          "Created up to": filter.olderThan && <Absolute at={filter.olderThan} />,
        }}
      />
      <Loaded query={{ ...count, data: matched }} rows={1}>
        {(total) => (
          <p role="status">
            {total === 0 ? (
              "No run matches, so there is nothing to do."
            ) : (
              <>
                <strong>{plural(total, "run")}</strong> will be {WORDS[action].done}. {WORDS[action].effect}
              </>
            )}
          </p>
        )}
      </Loaded>
    </Dialog>
  );
}
