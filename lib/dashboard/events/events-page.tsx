import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ListedEvent, Page as ListPage } from "../../api/shapes.ts";
import { pages, useParams } from "../data/address.ts";
import { withParams } from "../data/api.ts";
import { useQuery } from "../data/query.ts";
import { Button } from "../parts/button.tsx";
import { Dialog } from "../parts/dialog.tsx";
import { plural } from "../parts/format.ts";
import { Card, Facts, Page } from "../parts/page.tsx";
import { Pager } from "../parts/pager.tsx";
import { Empty, Loaded } from "../parts/states.tsx";
import { StatusIcon } from "../parts/status.tsx";
import { Relative } from "../parts/time.tsx";
import { Value } from "../parts/value.tsx";
import { SendEvent } from "./send-dialog.tsx";

function Started({ event: { runs, isDelivered } }: { event: ListedEvent }): VNode {
  if (runs.length === 0) return <span class="faint">{isDelivered ? "None" : "On its way"}</span>;
  return (
    <>
      {runs.map(({ id, functionName, status }) => (
        <div key={id}>
          {status ? (
            <a class="origin" href={pages.run(id)}>
              <StatusIcon status={status} />
              {functionName}
            </a>
          ) : (
            <span class="faint">{functionName} (deleted)</span>
          )}
        </div>
      ))}
    </>
  );
}

function Row({ event }: { event: ListedEvent }): VNode {
  const { id, name, key, user, senderId, sentAt, data } = event;
  const [isOpen, setOpen] = useState(false);
  const sender = senderId && <a href={pages.run(senderId)}>{senderId}</a>;
  return (
    <tr>
      <td>
        <div class="named">{name}</div>
        {key && <small class="mono">{key}</small>}
      </td>
      <td>
        <Started event={event} />
      </td>
      <td class="wide col-number">
        <Relative at={sentAt} />
      </td>
      <td class="col-actions">
        <Button tone="quiet" icon="info" label={`Show the data of ${name}`} onClick={() => setOpen(true)} />
        {isOpen && (
          <Dialog title={name} onClose={() => setOpen(false)}>
            <Facts facts={{ Id: id, Key: key, User: user, Sent: <Relative at={sentAt} />, "By run": sender }} />
            <Value name="data" value={data} />
          </Dialog>
        )}
      </td>
    </tr>
  );
}

export function EventsPage(): VNode {
  const [{ cursor }, change] = useParams();
  const query = useQuery<ListPage<ListedEvent>>(withParams("/ui/api/events", { limit: 25, cursor }), {
    everyMs: ({ items }) => (items.some(({ isDelivered }) => !isDelivered) ? 1000 : 5000),
  });
  return (
    <Page title="Events" actions={<SendEvent />}>
      <Card>
        <Loaded query={query} rows={6}>
          {({ items, cursor: next }) => (
            <>
              {items.length > 0 ? (
                <table class="table tall">
                  <thead>
                    <tr>
                      <th>Event</th>
                      <th>Runs that it started</th>
                      <th class="wide col-number">Sent</th>
                      <td class="col-actions" />
                    </tr>
                  </thead>
                  <tbody>
                    {items.map((event) => (
                      <Row key={event.id} event={event} />
                    ))}
                  </tbody>
                </table>
              ) : (
                <Empty title="No events yet">
                  An event starts each function whose <code>on</code> names it. Send one here, or with{" "}
                  <code>cog events send</code>.
                </Empty>
              )}
              <Pager cursor={cursor} next={next} onChange={(to) => change({ cursor: to })}>
                {plural(items.length, "event")} on this page
              </Pager>
            </>
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
