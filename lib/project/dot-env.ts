import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseEnv } from "node:util";

export function readDotEnv(dir: string): NodeJS.ProcessEnv {
  const file = join(dir, ".env");
  if (!existsSync(file)) return {};
  const bytes = readFileSync(file);
  // PowerShell's `>` writes UTF-16.
  return parseEnv(new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? "utf-16le" : "utf-8").decode(bytes));
}
