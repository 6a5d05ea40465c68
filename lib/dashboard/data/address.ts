import { useLocation } from "preact-iso/router";
import { type Params, route, withParams } from "./api.ts";

/** The dashboard's own pages. */
export const pages = {
  overview: "/ui",
  runs: (filter: Params = {}): string => withParams("/ui/runs", filter),
  run: (id: string): string => route`/ui/runs/${id}`,
  workflows: "/ui/workflows",
  workflow: (name: string): string => route`/ui/workflows/${name}`,
  editWorkflow: (name: string): string => route`/ui/workflows/${name}/edit`,
  // Not under /ui/workflows, where any word may be a workflow's name.
  newWorkflow: (functionName?: string): string => withParams("/ui/new-workflow", { functionName }),
  events: "/ui/events",
  functions: "/ui/functions",
  function: (name: string, inputOf?: string): string => withParams(route`/ui/functions/${name}`, { inputOf }),
};

type Change = (changes: Params, options?: { replace?: boolean }) => void;

/** State that lives in the address, so that a link to it can be shared. */
export function useParams(): [Record<string, string | undefined>, Change] {
  const { path, query, route: go } = useLocation();
  return [query, (changes, { replace = false } = {}) => go(withParams(path, { ...query, ...changes }), replace)];
}
