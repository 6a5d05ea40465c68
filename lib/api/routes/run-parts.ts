import * as z from "zod";
import { attachment } from "../../aws/blobs.ts";
import { type FileRecord, getFile } from "../../engine/runs/files.ts";
import { filesList } from "../../engine/runs/lists.ts";
import { readLines } from "../../engine/runs/logs.ts";
import { listSteps, type StepRecord } from "../../engine/steps/record.ts";
import { readListings } from "../../engine/storage/listing.ts";
import { isInS3 } from "../../engine/storage/payloads.ts";
import type { FileInfo } from "../../function/context.ts";
import { LIMITS } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import { quote } from "../../rules/suggest.ts";
import { visibleRun } from "../access.ts";
import { Answer } from "../http.ts";
import { countedPage, countIn, pageQuery, pageShape, showPage } from "../paging.ts";
import { type Route, route } from "../route.ts";
import { fileShape, logShape, stepShape } from "../shapes.ts";
import { showLine, showStep } from "../views.ts";

/** Lambda's 6 MB, less what base64 adds. */
const INLINE_FILE_BYTES = 4_000_000;

export const runPartRoutes: Route[] = [
  route({
    method: "GET",
    path: "/v1/runs/:id/result",
    summary: "Download a run's result as bare JSON, whatever its size. A large one is a redirect to S3",
    role: "read",
    takesToken: true,
    query: z.object({
      link: z.stringbool().default(false).describe("In place of a redirect, answer with `data: { url }`"),
    }),
    async handle(request) {
      const { result = "null" } = await visibleRun(request, request.params.id);
      if (!isInS3(result)) return new Answer(200, { "content-type": "application/json; charset=utf-8" }, result);
      const url = await request.engine.blobs.link(result.object, "result.json");
      return request.query.link ? { url } : new Answer(302, { location: url });
    },
  }),
  route({
    method: "GET",
    path: "/v1/runs/:id/steps",
    summary: "List a run's steps, oldest first",
    role: "read",
    query: pageQuery.extend({ status: stepShape.shape.status.optional() }),
    data: pageShape(stepShape),
    async handle(request) {
      const { limit, cursor: after, status } = request.query;
      const run = await visibleRun(request, request.params.id);
      const page = await listSteps(
        request.engine,
        run,
        { limit, after },
        (step) => step.status === (status ?? step.status),
      );
      // Whoever has a callback's link can answer it, which is more than reading.
      const isHidden = ({ type }: StepRecord): boolean => type === "createCallback" && request.caller.role === "read";
      return showPage(page, (step, room) =>
        showStep(request.engine, isHidden(step) ? { ...step, result: undefined } : step, room),
      );
    },
  }),
  route({
    method: "GET",
    path: "/v1/runs/:id/logs",
    summary: "Read a run's log, oldest first",
    role: "read",
    query: pageQuery.extend({
      skip: z.coerce.number().int().min(0).default(0).describe("Lines to leave out, for following a live log"),
    }),
    data: pageShape(logShape),
    async handle(request) {
      const { engine, params, query } = request;
      const skipped = Math.min(LIMITS.logLines, Math.max(countIn(query), query.skip));
      const lines = await readLines(engine, await visibleRun(request, params.id), skipped, query.limit + 1);
      return showPage(countedPage(lines, skipped, query.limit), showLine);
    },
  }),
  route({
    method: "GET",
    path: "/v1/runs/:id/files",
    summary: "List a run's files",
    role: "read",
    query: pageQuery,
    data: pageShape(fileShape),
    async handle(request) {
      const { id } = await visibleRun(request, request.params.id);
      const { limit, cursor: after } = request.query;
      const listing = { index: "byParent" as const, partitions: [filesList(id)] };
      const page = await readListings<FileRecord>(request.engine, [listing], { limit, after }, () => true);
      return showPage(page, ({ info }): FileInfo => JSON.parse(info));
    },
  }),
  route({
    method: "GET",
    path: "/v1/runs/:id/files/:name",
    summary: "Download a run's file. A large one is a redirect to S3",
    role: "read",
    query: z.object({
      link: z.stringbool().default(false).describe("Answer with `data: { url }`, which needs no key for 15 minutes"),
    }),
    async handle(request) {
      const { engine, params, query } = request;
      const file = await getFile(engine, await visibleRun(request, params.id), params.name);
      if (!file) throw new Refusal(404, `Run ${params.id} has no file ${quote(params.name)}`);
      const { name, size, contentType }: FileInfo = JSON.parse(file.info);
      if (query.link) return { url: await engine.blobs.link(file.object, name) };
      if (size > INLINE_FILE_BYTES) return new Answer(302, { location: await engine.blobs.link(file.object, name) });
      // This is the dashboard's origin, so a browser must never render the file.
      const headers = {
        "content-type": contentType,
        "content-disposition": attachment(name),
        "content-security-policy": "sandbox; default-src 'none'",
      };
      return new Answer(200, headers, await engine.blobs.get(file.object));
    },
  }),
];
