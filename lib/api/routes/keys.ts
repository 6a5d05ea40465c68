import * as z from "zod";
import { createKey, type Key, listKeys, revokeKey } from "../../engine/keys/keys.ts";
import { readUsage } from "../../engine/keys/usage.ts";
import { parseDuration } from "../../rules/duration.ts";
import { readAt } from "../../rules/issues.ts";
import { pageQuery, pageShape, showPage, slicedPage } from "../paging.ts";
import { type Request, type Route, route } from "../route.ts";
import { keyShape, roleShape, usageShape } from "../shapes.ts";
import { isoOrNull } from "../views.ts";

/** An admin sees every key, or those of its user. Any other key sees itself. */
async function visibleKeys({ engine, caller }: Request): Promise<Key[]> {
  const isVisible = ({ id, user }: Key): boolean =>
    caller.role === "admin" ? user === (caller.user ?? user) : id === caller.keyId;
  return (await listKeys(engine)).filter(isVisible);
}

const newKeyShape = z.strictObject({
  name: z.string().min(1).max(200),
  role: roleShape,
  user: z.string().nullish().describe("The key acts as this user, and sees nothing of others"),
  rateLimit: z
    .preprocess(
      (given) => (typeof given === "number" ? { limit: given, per: "1m" } : given),
      z.strictObject({ limit: z.int().min(1), per: z.union([z.string(), z.number()]) }),
    )
    .nullish(),
});

export const keyRoutes: Route[] = [
  route({
    method: "GET",
    path: "/v1/keys",
    summary: "List keys, without their secrets",
    role: "admin",
    query: pageQuery,
    data: pageShape(keyShape),
    handle: async (request) => showPage(slicedPage(await visibleKeys(request), request.query), (key) => key),
  }),
  route({
    method: "POST",
    path: "/v1/keys",
    summary: "Make a key. Its secret is `key`, shown this once",
    role: "admin",
    body: newKeyShape,
    data: keyShape.extend({ key: z.string() }),
    async handle({ engine, caller, body }) {
      readAt(["rateLimit", "per"], () => parseDuration(body.rateLimit?.per ?? 1));
      return createKey(engine, { ...body, user: caller.user ?? body.user });
    },
  }),
  route({
    method: "DELETE",
    path: "/v1/keys/:id",
    summary: "Revoke a key. It stops working within 5 seconds",
    role: "admin",
    data: keyShape,
    handle: ({ engine, caller, params }) => revokeKey(engine, params.id, caller.user),
  }),
  route({
    method: "GET",
    path: "/v1/usage",
    summary: "Requests by key over 30 days. A key that is no admin sees its own",
    role: "read",
    query: pageQuery,
    data: pageShape(usageShape),
    async handle(request) {
      await request.usage.flush();
      return showPage(slicedPage(await visibleKeys(request), request.query), async ({ id, name, user }) => {
        const { requests, limited, lastUsedAt } = await readUsage(request.engine, id);
        return { keyId: id, name, user, requests, limited, lastUsedAt: isoOrNull(lastUsedAt || null) };
      });
    },
  }),
];
