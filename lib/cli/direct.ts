import type { Command } from "commander";
import type { Engine } from "../engine/engine.ts";
import { connect, keyOf, type Server } from "./server.ts";
import { globalsOf } from "./usage.ts";

/**
 * Under `--env` this is done on the table, with the operator's AWS credentials: a new stack has no key to ask its API
 * with, and in an account that is full the API is throttled. Elsewhere it is a request.
 */
export async function operate<Data>(
  command: Command,
  directly: (engine: Engine) => Promise<Data>,
  [method, path, options]: Parameters<Server["request"]>,
): Promise<Data> {
  const byRequest = async (): Promise<Data> => (await connect(command)).request<Data>(method, path, options);
  const { env, dir } = globalsOf(command);
  if (!env || env === "local") return byRequest();
  const deployed = await (await import("./deployed.ts")).findDeployed(dir, env);
  try {
    return await directly(await deployed.openEngine());
  } catch (error) {
    if (!/^AccessDenied/.test(Object(error).name)) throw error;
    // Credentials that may only find the API are enough for one who has a key.
    if (keyOf(command)) return byRequest();
    throw new Error(`${Object(error).message}. Get that right, or give an admin's key with --key or COG_KEY`);
  }
}
