import type * as z from "zod";
import { formatPath, invalid } from "../rules/refusal.ts";
import { didYouMean, quote } from "../rules/suggest.ts";

export function parseWith<Schema extends z.ZodType>(schema: Schema, value: unknown): z.output<Schema> {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  const known = Object.keys(Object(schema).shape ?? {});
  throw invalid(
    parsed.error.issues.flatMap((issue) =>
      issue.code === "unrecognized_keys"
        ? issue.keys.map((key) => ({
            path: formatPath([...issue.path, key]),
            message: `is no field.${didYouMean(key, known)}`,
          }))
        : { path: formatPath(issue.path), message: issue.message },
    ),
  );
}

/** An empty value is none. A misspelt filter is a fault, since passing over it would answer another question. */
export function parseQuery<Schema extends z.ZodObject>(
  schema: Schema,
  given: Record<string, string | undefined> = {},
): z.output<Schema> {
  const known = Object.keys(schema.shape);
  const misspelt = Object.keys(given).filter((name) => !known.includes(name) && didYouMean(name, known));
  if (misspelt.length > 0)
    throw invalid(
      misspelt.map((name) => ({ path: name, message: `${quote(name)} is no parameter.${didYouMean(name, known)}` })),
    );
  return parseWith(schema, Object.fromEntries(Object.entries(given).filter(([, value]) => value !== "")));
}
