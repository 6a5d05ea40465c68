import type { Route } from "../route.ts";
import { bulkRoutes } from "./bulk.ts";
import { callbackRoutes } from "./callbacks.ts";
import { dashboardRoutes } from "./dashboard.ts";
import { eventRoutes } from "./events.ts";
import { functionRoutes } from "./functions.ts";
import { hookRoutes } from "./hooks.ts";
import { keyRoutes } from "./keys.ts";
import { originalRoutes } from "./original.ts";
import { runPartRoutes } from "./run-parts.ts";
import { runRoutes } from "./runs.ts";
import { storeRoutes } from "./store.ts";
import { streamRoutes } from "./stream.ts";
import { systemRoutes } from "./system.ts";
import { tokenRoutes } from "./tokens.ts";
import { workflowRoutes } from "./workflows.ts";

/** The first that matches answers. */
export const ROUTES: readonly Route[] = [
  ...originalRoutes,
  ...runRoutes,
  ...runPartRoutes,
  ...tokenRoutes,
  ...streamRoutes,
  ...bulkRoutes,
  ...workflowRoutes,
  ...functionRoutes,
  ...storeRoutes,
  ...eventRoutes,
  ...hookRoutes,
  ...callbackRoutes,
  ...keyRoutes,
  ...systemRoutes,
  ...dashboardRoutes,
];
