import type { VNode } from "preact";
import { LocationProvider, Route, Router } from "preact-iso/router";
import type { Session } from "../api/shapes.ts";
import { pages } from "./data/address.ts";
import { needsKey } from "./data/api.ts";
import { useQuery } from "./data/query.ts";
import { SESSION_PATH, SessionContext } from "./data/session.ts";
import { useStore } from "./data/store.ts";
import { EventsPage } from "./events/events-page.tsx";
import { FunctionPage } from "./functions/function-page.tsx";
import { FunctionsPage } from "./functions/functions-page.tsx";
import { OverviewPage } from "./overview/overview-page.tsx";
import { Page } from "./parts/page.tsx";
import { Failure, Loading } from "./parts/states.tsx";
import { RunPage } from "./run/run-page.tsx";
import { RunsPage } from "./runs/runs-page.tsx";
import { Frame } from "./shell/frame.tsx";
import { SignIn } from "./shell/sign-in.tsx";
import { EditorPage } from "./workflows/editor-page.tsx";
import { WorkflowPage } from "./workflows/workflow-page.tsx";
import { WorkflowsPage } from "./workflows/workflows-page.tsx";

function NotFound(): VNode {
  return (
    <Page title="No such page">
      <p>
        Check the address, or go to the <a href={pages.overview}>overview</a>.
      </p>
    </Page>
  );
}

function SignedIn(): VNode {
  const { data: session, error, reload } = useQuery<Session>(SESSION_PATH, { everyMs: 15_000 });
  if (!session) return <main class="gate">{error ? <Failure error={error} retry={reload} /> : <Loading />}</main>;
  return (
    <SessionContext.Provider value={session}>
      <Frame>
        <Router>
          <Route path="/ui" component={OverviewPage} />
          <Route path="/ui/runs" component={RunsPage} />
          <Route path="/ui/runs/:id" component={RunPage} />
          <Route path="/ui/workflows" component={WorkflowsPage} />
          <Route path="/ui/workflows/:name" component={WorkflowPage} />
          <Route path="/ui/workflows/:name/edit" component={EditorPage} />
          <Route path="/ui/new-workflow" component={EditorPage} />
          <Route path="/ui/events" component={EventsPage} />
          <Route path="/ui/functions" component={FunctionsPage} />
          <Route path="/ui/functions/:name" component={FunctionPage} />
          <Route default component={NotFound} />
        </Router>
      </Frame>
    </SessionContext.Provider>
  );
}

export function App(): VNode {
  return <LocationProvider scope="/ui">{useStore(needsKey) ? <SignIn /> : <SignedIn />}</LocationProvider>;
}
