import * as z from "zod";
import { readValue, storeOf } from "../../engine/storage/store.ts";
import { Refusal } from "../../rules/refusal.ts";
import { quote } from "../../rules/suggest.ts";
import { type Route, route } from "../route.ts";
import { knownFunction } from "../start-run.ts";
import { Room } from "../values.ts";

const common = {
  path: "/v1/functions/:name/store/:key",
  takesRest: true,
  role: "admin",
  // A function's store is shared by all its users.
  isGlobal: true,
  query: z.object({
    key: z
      .string()
      .optional()
      .describe('In place of the path\'s, for a key that a path cannot hold: one with "?", say'),
  }),
} as const;

export const storeRoutes: Route[] = [
  route({
    ...common,
    method: "GET",
    summary: "Read one value of a function's ctx.store",
    data: z.object({ key: z.string(), value: z.unknown() }),
    async handle(request) {
      const { engine, params, query } = request;
      const { key = params.key } = query;
      const { name } = knownFunction(request, params.name);
      const value = await readValue(engine, name, key, (payload) => new Room().show(engine, payload, "value"));
      if (value === undefined) throw new Refusal(404, `The store of "${name}" holds nothing at ${quote(key)}`);
      return { key, value };
    },
  }),
  route({
    ...common,
    method: "DELETE",
    summary: "Delete one value of a function's ctx.store, if it is there",
    data: z.object({ key: z.string() }),
    async handle(request) {
      const { engine, params, query } = request;
      const { key = params.key } = query;
      await storeOf(engine, knownFunction(request, params.name).name).delete(key);
      return { key };
    },
  }),
];
