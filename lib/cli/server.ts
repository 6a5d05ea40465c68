import type { Command } from "commander";
import type { Page } from "../api/shapes.ts";
import type { Client } from "../client/index.ts";
import type { Method } from "../client/transport.ts";
import { type Column, printJson, printTable, remark } from "./output.ts";
import { globalsOf, httpUrl } from "./usage.ts";

export const DEFAULT_PORT = 15_000;
export const DEFAULT_URL = `http://127.0.0.1:${DEFAULT_PORT}`;

type Query = Record<string, string | number | boolean | undefined>;

export interface Server {
  /** The reply's `data`. */
  request<Data>(method: Method, path: string, options?: { query?: Query; body?: unknown }): Promise<Data>;
  /** For what takes the client several requests. */
  use<Result>(work: (client: Client) => Promise<Result>): Promise<Result>;
  /** The bytes of a reply that is not JSON. */
  download(path: string): Promise<Response>;
}

async function urlOf(command: Command): Promise<string> {
  const { url, env, dir } = globalsOf(command);
  if (url) return url;
  if (env && env !== "local") return (await (await import("./deployed.ts")).findDeployed(dir, env)).url;
  if (env || !process.env.COG_URL) return DEFAULT_URL;
  try {
    return httpUrl(process.env.COG_URL);
  } catch (error) {
    return command.error(`error: COG_URL is invalid. ${(error as Error).message}`);
  }
}

export function keyOf(command: Command): string | undefined {
  return (globalsOf(command).key ?? process.env.COG_KEY)?.trim() || undefined;
}

export async function connect(command: Command): Promise<Server> {
  const [url, { createClient }] = await Promise.all([urlOf(command), import("../client/index.ts")]);
  const key = keyOf(command);
  if (key && !/^[\x21-\x7e]+$/.test(key)) command.error("error: the key holds characters that no key has");
  const client = createClient({ url, key });

  function explain(error: unknown): never {
    const { code, cause, message } = Object(error);
    if (code === 401 && !key)
      throw new Error(`${url} needs a key: give --key or set COG_KEY. "cog keys create --env <name>" makes one.`);
    if (typeof code === "number" && code > 0) throw error;
    const advice = url === DEFAULT_URL ? ' Start local mode with "cog dev", or name a server with --url or --env.' : "";
    throw new Error(`No answer from ${url} (${cause?.cause?.code ?? cause?.code ?? message}).${advice}`);
  }

  return {
    request: <Data>(method: Method, path: string, options = {}) =>
      client.request<Data>(method, path, options).catch(explain),
    use: (work) => work(client).catch(explain),
    async download(path) {
      // fetch drops the key where a redirect leads to another host, as the one to S3 does.
      const response = await fetch(url + path, { headers: key ? { authorization: `Bearer ${key}` } : {} }).catch(
        explain,
      );
      if (response.ok) return response;
      const { message = `It answered ${response.status}` } = await response.json().catch(() => ({}));
      return explain(Object.assign(new Error(message), { code: response.status }));
    },
  };
}

/** Prints `data` as JSON under `--json`, else as `forPeople` does. */
export function show<Data>(command: Command, data: Data, forPeople: (data: Data) => void): void {
  if (globalsOf(command).json) printJson(data);
  else forPeople(data);
}

/** One request, and its reply shown. */
export async function ask<Data>(
  command: Command,
  [method, path, options]: Parameters<Server["request"]>,
  forPeople: (data: Data) => void,
): Promise<void> {
  show(command, await (await connect(command)).request<Data>(method, path, options), forPeople);
}

export function asTable<Item>(columns: Column<Item>[], whenEmpty: string): (page: Page<Item>) => void {
  return ({ items, cursor }) => {
    if (items.length > 0) printTable(items, columns);
    else if (!cursor) remark(whenEmpty);
    if (cursor) remark(`There may be more: add --cursor ${cursor}`);
  };
}
