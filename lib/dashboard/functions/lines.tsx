import type { VNode } from "preact";
import type { Line, Page } from "../../api/shapes.ts";
import { pages } from "../data/address.ts";
import { route } from "../data/api.ts";
import { useQuery } from "../data/query.ts";
import { useSession } from "../data/session.ts";
import { formatCount } from "../parts/format.ts";
import { Card } from "../parts/page.tsx";
import { NONE } from "../parts/time.tsx";
import { AWAITED } from "../run/waits-for.tsx";
import { shortId } from "../runs/names.ts";

/** Nothing while no run waits, or for a key that is bound to a user, which may not see others' keys. */
export function Lines({ name }: { name: string }): VNode | null {
  const path = useSession().user === null ? route`/v1/functions/${name}/lines` : undefined;
  const { data } = useQuery<Page<Line>>(path, { everyMs: 10_000 });
  if (!data?.items.length) return null;
  return (
    <Card title="Waiting runs" aside={data.cursor && <span class="muted">The {data.items.length} longest lines</span>}>
      <table class="table">
        <thead>
          <tr>
            <th>Key</th>
            <th class="wide">Waits for</th>
            <th class="col-number">Waiting</th>
            <th class="col-number">In use</th>
            <th class="col-id">First</th>
          </tr>
        </thead>
        <tbody>
          {data.items.map(({ reason, key, waiting, isLonger, used, limit, firstRunId }) => (
            <tr key={firstRunId}>
              <td class="mono">{key ?? NONE}</td>
              <td class="wide">{AWAITED[reason]}</td>
              <td class="col-number">
                {formatCount(waiting)}
                {isLonger && "+"}
              </td>
              <td class="col-number">
                {formatCount(used)} of {formatCount(limit)}
              </td>
              <td>
                <a data-row class="mono" href={pages.run(firstRunId)}>
                  {shortId(firstRunId)}
                </a>
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </Card>
  );
}
