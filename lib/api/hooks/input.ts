import { isUtf8 } from "node:buffer";
import { toJsonText } from "../../rules/json.ts";
import { invalid, Refusal } from "../../rules/refusal.ts";
import { bodyOf, bytesOf, type HttpEvent } from "../http.ts";

/** A name that comes more than once gives a list. */
function toFields(entries: Iterable<[string, unknown]>): Record<string, unknown> {
  const byName = [...Map.groupBy(entries, ([name]) => name)];
  return Object.fromEntries(
    byName.map(([name, all]) => [name, all.length === 1 ? all[0]?.[1] : all.map(([, value]) => value)]),
  );
}

export function queryOf({ rawQueryString }: HttpEvent): Record<string, unknown> {
  return toFields(new URLSearchParams(rawQueryString));
}

export function isForm({ headers }: HttpEvent): boolean {
  return /^(application\/x-www-form-urlencoded|multipart\/form-data)\b/i.test(headers["content-type"] ?? "");
}

async function formOf(event: HttpEvent): Promise<Record<string, unknown>> {
  const headers = { "content-type": event.headers["content-type"] ?? "" };
  const form = await new Response(new Uint8Array(bytesOf(event)), { headers }).formData().catch(() => {
    throw invalid([{ path: "", message: "The request body is not the form that its content type says" }]);
  });
  const entries = [...form].map(async ([name, value]): Promise<[string, unknown]> => {
    if (typeof value === "string") return [name, value];
    return [name, { name: value.name, type: value.type, base64: Buffer.from(await value.bytes()).toString("base64") }];
  });
  return toFields(await Promise.all(entries));
}

/** The body as JSON, or else as the form that it says it is: plain `curl -d` calls JSON a form. */
export async function jsonOrFormOf(event: HttpEvent): Promise<unknown> {
  try {
    const value = bodyOf(event);
    // A number such as 1e999 parses, but cannot be stored.
    toJsonText(value, "body");
    return value;
  } catch (error) {
    if (!isForm(event) || /^\s*[[{]/.test(bytesOf(event).toString("utf8", 0, 64))) throw error;
    return formOf(event);
  }
}

/** A body that is neither is its text, so that nothing of it is lost. Latin-1 has a character for every byte. */
export function anyBodyOf(event: HttpEvent): Promise<unknown> {
  return jsonOrFormOf(event).catch((error: unknown) => {
    if (!(error instanceof Refusal)) throw error;
    const bytes = bytesOf(event);
    return bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
  });
}
