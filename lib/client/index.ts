import type { Page } from "../api/shapes.ts";
import type { FunctionReference } from "../function/context.ts";
import { type ClientOptions, download, type RequestOptions, sender } from "./transport.ts";
import type { Change, Client, List, Run, StartOptions } from "./types.ts";
import { isUnfinished, readStream, type Sources, watchRun } from "./watch.ts";

export type { LogLine, Status, Step, Workflow } from "../api/shapes.ts";
export { type ClientOptions, CogError, type RequestOptions } from "./transport.ts";
export type { Client, List, Run, RunFilter, StartOptions, WorkflowFields } from "./types.ts";

type Start = (name: string, input: unknown, options?: StartOptions) => Promise<Run>;

const WAIT_SECONDS = 20;

const runPath = (id: string, rest = ""): string => `/v1/runs/${encodeURIComponent(id)}${rest}`;
// The key goes in the query, where any text survives.
const storePath = (name: string): string => `/v1/functions/${encodeURIComponent(name)}/store/-`;
const workflowPath = (name: string, rest = ""): string => `/v1/workflows/${encodeURIComponent(name)}${rest}`;

/**
 * A client of a Cog server. Give it the types of your functions, and their names, inputs and results are checked:
 * `createClient<typeof greet | typeof bill>({ url, key })`, with `import type greet from "./functions/greet.ts"`.
 */
export function createClient<Functions = FunctionReference>(options: ClientOptions): Client<Functions> {
  const send = sender(options);
  const request: Client["request"] = async (method, path, given) =>
    (await (await send(method, path, given)).json()).data;

  function list<Item>(path: string, filter: object = {}): List<Item> {
    async function* read(): AsyncGenerator<Item> {
      let cursor: string | null = null;
      do {
        const query = { ...filter, limit: 100, cursor } as RequestOptions["query"];
        const page: Page<Item> = await request("GET", path, { query });
        yield* page.items;
        cursor = page.cursor;
      } while (cursor);
    }
    async function all(): Promise<Item[]> {
      const items: Item[] = [];
      for await (const item of read()) items.push(item);
      return items;
    }
    return { [Symbol.asyncIterator]: read, all };
  }

  function start(
    functionName: string,
    reqBody: unknown,
    { signal, ...rest }: StartOptions = {},
    wait?: number,
  ): Promise<Run> {
    // A key in the body comes before the header's, and may be any text.
    return request("POST", "/v1/runs", {
      body: { ...rest, functionName, reqBody },
      query: { wait },
      idempotencyKey: crypto.randomUUID(),
      signal,
    });
  }

  async function wait<Result>(
    known: string | Run<Result>,
    { signal }: { signal?: AbortSignal } = {},
  ): Promise<Run<Result>> {
    const look = (id: string): Promise<Run<Result>> =>
      request("GET", runPath(id), { query: { wait: WAIT_SECONDS }, signal });
    let run = typeof known === "string" ? await look(known) : known;
    while (isUnfinished(run)) run = await look(run.id);
    // The server is asked, not the link: a function's own result may look like one.
    if (typeof Object(run.result).$url !== "string") return run;
    return { ...run, result: await (await download(options, runPath(run.id, "/result"), signal)).json() };
  }

  function sourcesOf(id: string, query: RequestOptions["query"], signal?: AbortSignal): Sources {
    return {
      page: (cursor) => request("GET", runPath(id, "/stream"), { query: { ...query, cursor }, signal }),
      run: () => request("GET", runPath(id), { signal }),
      linked: async (url) => (await sender({ ...options, url, key: undefined })("GET", "", { signal })).json(),
    };
  }

  async function* watch(id: string, { signal }: { signal?: AbortSignal } = {}): AsyncGenerator<Change> {
    const ended = yield* watchRun(sourcesOf(id, { wait: WAIT_SECONDS, changes: true }, signal));
    yield { run: await wait(ended, { signal }) };
  }

  const client: Omit<Client, "start" | "run"> & Record<"start" | "run", Start> = {
    start: (name, input, given) => start(name, input, given),
    run: async (name, input, given) => wait(await start(name, input, given, WAIT_SECONDS), given),
    sendEvent: (body) => request("POST", "/v1/events", { body, idempotencyKey: crypto.randomUUID() }),
    runs: {
      get: (id) => request("GET", runPath(id)),
      wait,
      watch: watch as Client["runs"]["watch"],
      stream: (id) => readStream(sourcesOf(id, {})) as Promise<never[]>,
      list: (filter) => list("/v1/runs", filter),
      children: (id) => list(runPath(id, "/children")),
      steps: (id) => list(runPath(id, "/steps")),
      logs: (id) => list(runPath(id, "/logs")),
      files: (id) => list(runPath(id, "/files")),
      download: (id, fileName) => download(options, runPath(id, `/files/${encodeURIComponent(fileName)}`)),
      cancel: (id) => request("POST", runPath(id, "/cancel")),
      retry: (id) => request("POST", runPath(id, "/retry")),
      pause: (id) => request("POST", runPath(id, "/pause")),
      resume: (id) => request("POST", runPath(id, "/resume")),
      token: (id, body) => request("POST", runPath(id, "/token"), { body }),
    },
    store: {
      get: (name, key) => request("GET", storePath(name), { query: { key } }),
      delete: (name, key) => request("DELETE", storePath(name), { query: { key } }),
    },
    workflows: {
      list: (filter) => list("/v1/workflows", filter),
      get: (name) => request("GET", workflowPath(name)),
      put: (name, body) => request("PUT", workflowPath(name), { body }),
      remove: (name) => request("DELETE", workflowPath(name)),
      pause: (name) => request("POST", workflowPath(name, "/pause")),
      resume: (name) => request("POST", workflowPath(name, "/resume")),
      run: (name) => request("POST", workflowPath(name, "/run")),
      backfill: (name, body) => request("POST", workflowPath(name, "/backfill"), { body }),
    },
    request,
  };
  return client as unknown as Client<Functions>;
}
