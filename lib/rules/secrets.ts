import { Refusal } from "./refusal.ts";
import { didYouMean } from "./suggest.ts";

export const SECRET_NAME = /^[\w.-]+(\/[\w.-]+)*$/;

export interface SecretReader {
  name: string;
  secrets?: readonly string[];
}

/** Refuses what IAM would, but also where there is no IAM, and in the same words everywhere. */
export function checkMayRead(fn: SecretReader, secret: string): void {
  if (!fn.secrets || fn.secrets.includes(secret)) return;
  const hint = didYouMean(String(secret), fn.secrets);
  throw new Refusal(
    403,
    `The function "${fn.name}" may not read the secret ${JSON.stringify(secret)}: add it to its "secrets".${hint}`,
  );
}
