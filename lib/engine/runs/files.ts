import type { FileData, FileInfo, FileOptions } from "../../function/context.ts";
import { derivedId } from "../../rules/ids.ts";
import { toIso } from "../../rules/instant.ts";
import { toJsonText } from "../../rules/json.ts";
import { checkBytes } from "../../rules/limits.ts";
import { Refusal } from "../../rules/refusal.ts";
import { checkNames } from "../../rules/text.ts";
import type { Engine } from "../engine.ts";
import type { Item } from "../storage/items.ts";
import { filesList } from "./lists.ts";
import { type RunRecord, runFolder } from "./record.ts";

export interface FileRecord extends Item {
  /** JSON text of its `FileInfo`. */
  info: string;
  object: string;
  parentKey: string;
  order: string;
}

const TYPES: Record<string, string> = {
  json: "application/json",
  csv: "text/csv",
  txt: "text/plain",
  pdf: "application/pdf",
};

function checkName(name: string): void {
  // A name goes into a URL's path, and locally onto the disk.
  const isUsable = typeof name === "string" && /^[^/\\%?#\p{Cc}\p{Cs}]+$/u.test(name) && !/^\.\.?$/.test(name);
  if (isUsable && Buffer.byteLength(name) <= 200) return;
  throw new Refusal(
    400,
    `${JSON.stringify(name)} is no name for a file: use 1 to 200 bytes, without / \\ % ? # or control characters`,
  );
}

function contentTypeOf(name: string, data: FileData, given: string | undefined): string {
  if (given === undefined) {
    const [, known] = Object.entries(TYPES).find(([extension]) => name.toLowerCase().endsWith(`.${extension}`)) ?? [];
    return known ?? (typeof data === "string" ? "text/plain" : "application/octet-stream");
  }
  if (/^[\w.+-]+\/[\x20-\x7e]{1,200}$/.test(given)) return given;
  throw new Refusal(400, `${JSON.stringify(given)} is no content type: write one like "text/csv"`);
}

const fileKey = (name: string): string => `file#${derivedId(name)}`;

/** A second file of the same name replaces the first. */
export async function putFile(
  engine: Engine,
  run: RunRecord,
  name: string,
  data: FileData,
  options: FileOptions = {},
): Promise<FileInfo> {
  checkName(name);
  checkNames("files.put", options, ["contentType", "tags"]);
  const { tags = [] } = options;
  checkBytes("The file's tags", Buffer.byteLength(toJsonText(tags, "tags")), 2048);
  const contentType = contentTypeOf(name, data, options.contentType);
  const isWhole = typeof data === "string" || data instanceof Uint8Array;
  if (!isWhole && !(Symbol.asyncIterator in Object(data))) {
    throw new Refusal(
      400,
      `The file ${JSON.stringify(name)} needs text, bytes or a stream. For an object, use JSON.stringify`,
    );
  }
  const object = `${runFolder(run.id)}files/${derivedId(name)}`;
  const size = await engine.blobs.put(object, isWhole ? [data] : data, contentType, name);
  const now = engine.time.now();
  const info: FileInfo = { name, size, contentType, tags, createdAt: toIso(now) };
  const listed = { parentKey: filesList(run.id), order: engine.newOrder(now) };
  await engine.table.put<FileRecord>({ pk: run.pk, sk: fileKey(name), info: JSON.stringify(info), object, ...listed });
  engine.log.info(`Wrote ${name}`, {
    event: "file",
    runId: run.id,
    functionName: run.functionName,
    fileName: name,
    object,
  });
  return info;
}

export function getFile(engine: Engine, run: RunRecord, name: string): Promise<FileRecord | undefined> {
  return engine.table.get({ pk: run.pk, sk: fileKey(name) });
}
