import { Refusal } from "../../rules/refusal.ts";
import type { Engine } from "../engine.ts";

const FRESH_MS = 60_000;

/** Masking a shorter value would garble logs and hide nothing. */
const MIN_MASKED_LENGTH = 4;

export async function readSecret(engine: Engine, name: string): Promise<string> {
  if (!/^[\w.-]+(\/[\w.-]+)*$/.test(name)) {
    throw new Refusal(
      400,
      `${JSON.stringify(name)} is no name for a secret: use letters, digits, "_", ".", "-" and "/"`,
    );
  }
  const { secretPath } = engine.settings;
  const parameter = secretPath && `${secretPath.replace(/\/$/, "")}/${name}`;
  return engine.memory.recall(`secret ${name}`, parameter ? FRESH_MS : 0, async () => {
    const value = parameter ? await engine.readParameter(parameter) : engine.variables[name];
    // A plain error, so that the run is retried: the secret may be set by then.
    if (typeof value !== "string")
      throw new Error(
        `No secret "${name}". ${parameter ? `Create the SSM parameter ${parameter}` : "Set it in the environment or in .env"}`,
      );
    if (value.length >= MIN_MASKED_LENGTH) engine.secrets.add(value);
    return value;
  });
}

/** Hides each known secret: as it is, and as it looks inside JSON, a URL or console.log's quotes. */
export function mask(engine: Engine, text: string): string {
  let masked = text;
  for (const secret of engine.secrets) {
    const forms = [
      secret,
      JSON.stringify(secret).slice(1, -1),
      encodeURIComponent(secret.toWellFormed()),
      ...secret.split("\n").filter((line) => line.length >= 16),
    ];
    for (const form of forms) masked = masked.replaceAll(form, "[secret]");
  }
  return masked;
}

/** The same for JSON text, which stays JSON. */
export function maskJson(engine: Engine, text: string): string {
  if (engine.secrets.size === 0) return text;
  const masked = JSON.stringify(
    JSON.parse(text, (_key, part) => (typeof part === "string" ? mask(engine, part) : part)),
  );
  // A secret may also be a key or a number.
  return mask(engine, masked) === masked ? masked : JSON.stringify(mask(engine, masked));
}
