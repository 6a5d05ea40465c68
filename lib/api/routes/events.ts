import * as z from "zod";
import { aboutOf, listEvents, runIdFor, type SentEvent } from "../../engine/events/record.ts";
import { checkEvent, sendEvent } from "../../engine/events/send.ts";
import { runKey } from "../../engine/runs/record.ts";
import { readRuns } from "../../engine/runs/stored.ts";
import { DEFAULT_USER } from "../../rules/catalog.ts";
import { timeOf } from "../../rules/ids.ts";
import { toIso } from "../../rules/instant.ts";
import { EVENT_KEY_LENGTH, EVENT_NAME_LENGTH } from "../../rules/triggers.ts";
import { pageQuery, pageShape, showPage } from "../paging.ts";
import { type Route, route } from "../route.ts";
import { eventShape, type ListedEvent } from "../shapes.ts";
import type { Room } from "../values.ts";

export const eventRoutes: Route[] = [
  route({
    method: "POST",
    path: "/v1/events",
    summary: "Send an event. It starts the functions that name it, and wakes or cancels the runs that wait for it",
    role: "run",
    body: z.strictObject({
      name: z.string().min(1).max(EVENT_NAME_LENGTH),
      key: z
        .string()
        .min(1)
        .max(EVENT_KEY_LENGTH)
        .nullish()
        .describe("Reaches the waits with this key, and those with none"),
      data: z.unknown().optional(),
    }),
    data: z.object({ id: z.string() }),
    async handle({ engine, caller, body, headers }) {
      const sender = { user: caller.user ?? undefined, idempotencyKey: headers["idempotency-key"] };
      return { id: await sendEvent(engine, checkEvent({ ...body, key: body.key ?? undefined }), sender) };
    },
  }),
  route({
    method: "GET",
    path: "/ui/api/events",
    summary: "The latest events, with the runs that each started",
    role: "read",
    query: pageQuery,
    data: pageShape(eventShape),
    async handle({ engine, caller, query }) {
      const show = async (event: SentEvent, room: Room): Promise<ListedEvent> => {
        const names = event.started ?? [];
        const ids = names.map((name) => runIdFor(event.id, name));
        const [data, runs] = await Promise.all([
          room.show(engine, event.data, "data"),
          readRuns(engine, ids.map(runKey)),
        ]);
        return {
          id: event.id,
          ...aboutOf(event),
          data,
          user: event.user ?? DEFAULT_USER,
          senderId: event.senderId ?? null,
          sentAt: toIso(timeOf(event.order)),
          isDelivered: event.started !== undefined,
          runs: names.map((functionName, at) => ({
            id: ids[at] ?? "",
            functionName,
            status: runs[at]?.state.status ?? null,
          })),
        };
      };
      return showPage(await listEvents(engine, caller.user ?? undefined, { ...query, after: query.cursor }), show);
    },
  }),
];
